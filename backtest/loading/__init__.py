"""From names, files and parameters to strategies."""
