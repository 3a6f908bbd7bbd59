"""Limits for parameters, for functions of them, and for new units."""
