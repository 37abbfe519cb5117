"""The moment relaxation (3.13), whose multipliers are the portfolio and the proof (3.12)."""
