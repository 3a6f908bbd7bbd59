"""The calls that fit: each checks its arguments, runs the engine, and wraps what it finds."""
