"""A problem as its user states it, and the same in the units and conic form that a solver needs."""
