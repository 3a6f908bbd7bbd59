"""Durations as a clock shows them: 30:15:00, or 1 day, 6:15:00."""

import re

DURATION = re.compile(r"(?:(\d{1,9}) days?,? )?(\d{1,9}):([0-5]\d):([0-5]\d(?:\.\d+)?)( ?[+*]?)")


def in_hours(cells: list[str]) -> list[str]:
    """The cells as amounts, if they are all such durations. With one colon, there is no telling
    hours from minutes."""
    if ":" not in next(filter(None, cells), ""):
        return cells
    found = {cell: DURATION.fullmatch(cell) for cell in set(cells) - {""}}
    amounts = {cell: _amount(*parts.groups("0")) for cell, parts in found.items() if parts}
    return [amounts.get(cell, "") for cell in cells] if len(amounts) == len(found) else cells


def _amount(days: str, hours: str, minutes: str, seconds: str, mark: str) -> str:
    total = 24 * int(days) + int(hours) + int(minutes) / 60 + float(seconds) / 3600
    return f"{total:.16e}{mark.strip()} hours"
