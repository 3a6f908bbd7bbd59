"""Whether any data could tell a model's parameters apart, and what they can tell instead.

The parameters are locally identified where the derivatives of the cdf in them are independent
functions of time. The rows that those derivatives span are the gradients of what is identified.
"""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.report.document import points
from jaxhl.report.document.points import Monomial

_SHARES = 1 / (1 + np.exp(-np.linspace(-6, 6, 49)))
_STEP = 1e-3  # of a link; the error of a five-point difference is then about 1e-12
_SMOOTH, _NOISE = 1e-7, 1e-11  # the most error of one difference, and the least of them all
_MARGIN = 30  # by which a singular value must exceed that error
_INVOLVED = 1e-5


@dataclasses.dataclass(frozen=True)
class Product:
    """Of powers of parameters, such as alpha × theta^delta."""

    powers: dict[str, Monomial]

    def __call__(self, dist: Distribution) -> Any:
        return math.prod(dist.params[k] ** points.value_of(p, dist) for k, p in self.powers.items())

    def __str__(self) -> str:
        def factor(name: str, power: Monomial) -> str:
            text = points.spelled((abs(power[0]), power[1]))
            return name if text == "1" else f"{name}^({text})" if " " in text else f"{name}^{text}"

        above = [factor(k, p) for k, p in self.powers.items() if p[0] > 0]
        return points.quotient(above, [factor(k, p) for k, p in self.powers.items() if p[0] < 0])


@dataclasses.dataclass(frozen=True)
class Identification:
    free: tuple[str, ...]
    rank: int
    confounded: tuple[str, ...] = ()
    """The parameters that change along a ridge."""
    products: tuple[Product, ...] = ()
    """What is identified of those, where it has this form."""

    @property
    def alone(self) -> list[str]:
        return [name for name in self.free if name not in self.confounded]


def identification(
    typical: Sequence[Distribution], free: Sequence[str], proved: bool
) -> Identification | None:
    """None if it cannot be told. A strict maximum for any sample has `proved` that there is no
    ridge through every point."""
    free = tuple(free)
    if proved:
        return Identification(free, len(free))
    spans = [span(dist, free) for dist in typical]
    known = [(dist, rows) for dist, rows in zip(typical, spans, strict=True) if rows is not None]
    if not known:
        return None
    rank = max(len(rows) for _, rows in known)
    dists, bases = zip(*[each for each in known if len(each[1]) == rank], strict=True)
    # A parameter is identified by itself if its own axis lies in the span.
    outside = np.max([1 - (rows**2).sum(axis=0) for rows in bases], axis=0) > _INVOLVED
    confounded = tuple(name for name, flag in zip(free, outside, strict=True) if flag)
    found = Identification(free, rank, confounded)
    return dataclasses.replace(found, products=_products(found, dists, bases))


def span(dist: Distribution, free: Sequence[str]) -> np.ndarray | None:
    """Orthonormal rows that span the cdf's gradients in the links; None if those are not finite."""
    with np.errstate(all="ignore"):
        times = points.finite_quantiles(dist, _SHARES)
        fine, coarse = (
            np.column_stack([_slope(dist, name, times, step) for name in free])
            for step in (_STEP, 2 * _STEP)
        )
        # Near an end of the support that a parameter moves, the differences are of no use.
        smooth = (abs(fine - coarse) <= _SMOOTH * np.maximum(abs(fine), 1)).all(axis=1)
    if smooth.sum() < len(_SHARES) / 3:
        return None
    fine, coarse = fine[smooth], coarse[smooth]
    sizes = np.maximum(np.linalg.norm(fine, axis=0), 1)
    noise = max(float(np.linalg.norm((fine - coarse) / sizes)), _NOISE)
    _, values, rows = np.linalg.svd(fine / sizes, full_matrices=False)
    return np.linalg.qr((rows[values > _MARGIN * noise] * sizes).T)[0].T


def _slope(dist: Distribution, name: str, times: np.ndarray, step: float) -> np.ndarray:
    """Of the log-odds of failure."""
    parameter = parameters_of(dist)[name]
    step *= (times[36] - times[12]) ** parameter.power  # a link that has a unit

    def log_odds(offset: float) -> np.ndarray:
        value = parameter.from_link(parameter.to_link(dist.params[name]) + offset)
        moved = from_values(dist, (dist.params | {name: value}).values())
        return moved.logcdf(times) - moved.logsf(times)

    near, far = (log_odds(k * step) - log_odds(-k * step) for k in (1, 2))
    return (8 * near - far) / (12 * step)


def _products(
    found: Identification, dists: Sequence[Distribution], bases: Sequence[np.ndarray]
) -> tuple[Product, ...]:
    """The link of a positive parameter is its logarithm, so a product's gradient is its powers."""
    names, count = found.confounded, found.rank - len(found.alone)
    ranges = [parameters_of(dists[0])[name] for name in names]
    if count < 1 or any((each.low, each.high) != (0, math.inf) for each in ranges):
        return ()
    columns = [found.free.index(name) for name in names]
    spans = [np.linalg.svd(rows[:, columns])[2][:count] for rows in bases]
    pivots: list[int] = []
    for i in range(len(names)):
        if np.linalg.matrix_rank(spans[0][:, [*pivots, i]], _INVOLVED) > len(pivots):
            pivots.append(i)
    reduced = np.array([np.linalg.pinv(rows[:, pivots]) @ rows for rows in spans])
    products = []
    for row in reduced.transpose(1, 2, 0):
        powers = [points.recognized(values, dists, found.alone) for values in row]
        if None in powers:
            return ()
        products.append(Product({k: p for k, p in zip(names, powers, strict=True) if p and p[0]}))
    return tuple(products)
