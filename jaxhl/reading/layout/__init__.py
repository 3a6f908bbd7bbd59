"""Where the cells stand: from a file to a table of named columns."""
