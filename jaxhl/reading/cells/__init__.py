"""What the cells say: numbers, units, dates and event codes."""
