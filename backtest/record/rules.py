"""Which rules turn a run's decisions into its figures.

A run folder stores decisions, and its figures are worked out again whenever it is opened. So that a stored
run keeps them, a change to a rule takes the next number, and applies only to records with that number or a
later one.
"""

FIRST = 1
"""The rules of a run.json that names none."""

COSTS_CAN_RUIN = 2
HOLDS_KEEP_THE_FORECAST = 2
HALTS_AND_INTEREST = 2
"""Before these, `first_rules` keeps the ledger and cuts the windows."""

LATEST = 2
