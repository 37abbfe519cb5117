"""Users' files, read in steps: containers, delimited text, tables, layouts, values."""
