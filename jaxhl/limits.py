"""How large each size may be. The limits lie above real use, and stop a slip of the keyboard from
taking hours or the machine's memory. `docs/limits.md` lists them."""

import contextlib
import functools
import os
from pathlib import Path

STARTS = 10_000
"""For one sample."""
BOOTSTRAP_REPS = 1_000_000
POSTERIOR_DRAWS = 1_000_000
UNITS = 10**15
"""In one sample. A float counts exactly only up to 9e15."""
EXPANDED_UNITS = 5_000_000
"""The rows that counts may add to a sample, where each unit needs a row of its own."""
STUDY_N = 100_000_000
STUDY_VALUES = 100_000
"""In the list of a study's sizes, or of its distributions."""
DRAWS = 500_000_000
"""In one call of `sample`."""
GRID_POINTS = 250_000
"""In a plot of a property. Each point may be several integrals."""
LAYERS = 12
"""Families and combinations in one model. XLA copies the cheap part of every earlier step into each
later one, so a program's length, and the time to compile it, grow as the square of the chain's."""
DESIGN_COLUMNS = 500
"""Over all the formulas of a regression. Time grows with the square of the columns."""
DESIGN_CELLS = 25_000_000
"""Rows times columns, of a wide design: the search holds several copies of it."""
FILE_BYTES = 200_000_000
FILE_COLUMNS = 16_384
FILE_CELLS = 50_000_000
FILE_LOOSE_CELLS = 10_000_000
"""Of a table that pandas cannot parse, where each cell is a Python object."""


class TooLarge(MemoryError, ValueError):
    """A size that is beyond its limit, or beyond the machine's memory."""


def at_most(limit: int, size: int, name: str, advice: str = "") -> int:
    """The size, if it is within its limit."""
    if size > limit:
        raise TooLarge(f"{name} may be at most {limit:,}; not {size:,}. {advice}".strip())
    return size


def check_memory(needed: float, subject: str, advice: str) -> None:
    if needed > _memory():
        raise TooLarge(
            f"{subject} needs about {needed / 1e9:,.1f} GB of memory, and the machine has "
            f"{_memory() / 1e9:,.1f} GB. {advice}"
        )


@functools.cache
def _memory() -> float:
    """Bytes of physical memory, or the limit of this process's container."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(limits)
