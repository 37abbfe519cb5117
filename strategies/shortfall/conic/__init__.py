"""Conic programs and their solver. Nothing here knows of portfolios."""
