"""Reading lifetimes from a file. `reader.py` shows the steps in order."""
