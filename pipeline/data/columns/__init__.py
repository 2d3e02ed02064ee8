"""Interprets the columns of a table: headers, column maps, swept variables, and the two parts of a complex value."""
