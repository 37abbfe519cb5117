"""Installed as `drofolio_launcher`, the name under which release one started the command."""

from drofolio.launcher import main

__all__ = ["main"]
