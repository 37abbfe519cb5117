"""Strategies in other frameworks. Each module needs the extra that is named after its host.

to_skfolio      FactorDRO, ClassicDRO, SAA and any other strategy as skfolio estimators
to_bt           any strategy as a bt Algo
from_skfolio    any skfolio optimiser as a strategy
"""
