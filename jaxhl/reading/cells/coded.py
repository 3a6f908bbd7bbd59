"""A column as its distinct cells, so that each is interpreted once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Place = Callable[[int], str]
"""Where the cell at an index stands, in words."""


class Coded(NamedTuple):
    codes: list[str]
    which: np.ndarray
    """Each row's index among the codes."""

    @classmethod
    def of(cls, cells: Any) -> "Coded":
        """From a list or an array of text, or from what pandas made of a long file."""
        if not isinstance(cells, list) and (cells.dtype != object or len(cells) > 100_000):
            import pandas as pd

            which, distinct = pd.factorize(cells, use_na_sentinel=False)
            return cls(distinct.tolist(), which)
        order = {cell: i for i, cell in enumerate(dict.fromkeys(cells))}
        return cls(list(order), np.fromiter(map(order.__getitem__, cells), np.intp, len(cells)))

    @classmethod
    def constant(cls, code: str, size: int) -> "Coded":
        return cls([code], np.zeros(size, np.intp))

    def renamed(self, rename: Callable[[str], str]) -> "Coded":
        return Coded(list(map(rename, self.codes)), self.which)

    def each(self, meaning: Callable[[str], Any]) -> np.ndarray:
        """The meaning of each row."""
        return np.array(list(map(meaning, self.codes)))[self.which]

    def among(self, rows: np.ndarray) -> list[str]:
        """The distinct codes of these rows."""
        found = np.bincount(self.which[rows], minlength=len(self.codes))
        return list(dict.fromkeys(self.codes[i] for i in np.flatnonzero(found)))
