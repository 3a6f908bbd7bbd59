"""A model's cdf as mathematics: read into Python's syntax trees, and set in TeX and MathML."""
