"""How it is minimized, and the verdict on where the search ends."""
