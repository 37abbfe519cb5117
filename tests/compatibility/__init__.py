"""Programs written against a release keep working, and what it stored opens whole.

Each `release_N` folder was written by that release, through scripts/record_release.py. Never edit or
regenerate one to make a test pass. Only a corrected wrong result may change a figure there, and the
upgrading page must then list it.
"""
