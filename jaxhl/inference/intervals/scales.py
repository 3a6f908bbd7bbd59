"""Scales that map the range of a function onto the real line."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.errors import unknown

# Each way, and back.
_MAPS: dict[str, tuple[Callable[[Any], Any], Callable[[Any], Any]]] = {
    # Log-log in both tails.
    "probability": (
        lambda p: np.arcsinh((np.log(p) - np.log1p(-p)) / 2),
        lambda y: np.exp(-np.logaddexp(0, -2 * np.sinh(y))),
    ),
    "cumhazard": (lambda p: -np.log(-np.log(p)), lambda y: np.exp(-np.exp(-y))),
    "log": (np.log, np.exp),
    "linear": (lambda x: x, lambda y: y),
}


class Transform(NamedTuple):
    """Each of a function's results has a scale of its own."""

    names: np.ndarray

    def forward(self, values: Any) -> Any:
        return self._mapped(values, 0)

    def backward(self, values: Any) -> Any:
        return self._mapped(values, 1)

    @property
    def has_unit(self) -> np.ndarray:
        return self.names == "linear"

    def _mapped(self, values: Any, way: int) -> Any:
        used = [name for name in _MAPS if (self.names == name).any()] or ["linear"]
        results = [_MAPS[name][way](values) for name in used]
        return np.select([self.names == name for name in used], results)


def as_scale(
    name: str, function: Callable[[np.ndarray], Any], point: np.ndarray, moves: Any
) -> Transform:
    """`"auto"` is the scale of the range that each result keeps to, even where the coordinates that
    `moves` names are far-fetched."""
    if name != "auto":
        if not isinstance(name, str) or name not in _MAPS:
            raise unknown("scale", name, ["auto", *_MAPS])
        return Transform(np.array(name))
    offsets = [far * moves * unit for unit in np.eye(point.shape[-1]) for far in (-40, -3, 3, 40)]
    values = np.array([function(point + offset) for offset in [0, *offsets]])
    signs = [(values < 0).any(axis=0), (values > 1).any(axis=0)]
    return Transform(np.select(signs, ["linear", "log"], "probability"))
