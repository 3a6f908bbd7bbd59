"""Likelihood-ratio and r* intervals of parameters and of functions, for one sample or many."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxhl.arguments import normal_quantile
from jaxhl.data.batches import Batch
from jaxhl.data.samples import Samples
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.batches import chunk_size
from jaxhl.estimation.coordinates import Ranges
from jaxhl.estimation.estimates import Estimates, from_each_link
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals import rim, rstar
from jaxhl.inference.intervals.delta import principal_axes
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.scales import Transform
from jaxhl.inference.sample_fit import check_method
from jaxhl.inference.surface import FittedSurface
from jaxhl.numerics.shapes import Index, Scalar, Vector
from jaxhl.optimize.profiles.limits import profiled
from jaxhl.optimize.profiles.sides import Quantities
from jaxhl.optimize.verdict import FAILED
from jaxhl.runtime.devices import on_the_host
from jaxhl.runtime.progress import progress_bar
from jaxhl.runtime.threads import in_parallel

PROFILE, RSTAR = BY_LIKELIHOOD = "profile", "rstar"
_TO_THE_RIM = 10  # steps
_NO_ROOM = 1e-6
_VALUES = 1 << 20  # rows times quantities, on one surface


class Limits(NamedTuple):
    """For each quantity. A limit is infinite on an open side, and NaN where refits failed."""

    low: np.ndarray
    high: np.ndarray
    reason: np.ndarray
    """The place in `rstar.REASONS` of why the likelihood ratio stands in for r*."""

    @classmethod
    def none(cls, *shape: int) -> "Limits":
        return cls(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int8))

    def reshape(self, *shape: int) -> "Limits":
        return Limits(*(field.reshape(shape) for field in self))

    def put(self, samples: Any, part: "Limits") -> None:
        for whole, field in zip(self, part, strict=True):
            whole[:, samples] = field


OnSurface = Callable[[FittedSurface, Index], Limits]
"""The limits (quantities, samples) on the surface of the samples at some positions of a batch."""


def on(surface: Callable[[], FittedSurface], work: OnSurface, positions: Any = (0,)) -> Limits:
    with on_the_host():
        return work(surface(), np.asarray(positions))


def on_each(
    surface_of: Callable[[Index], FittedSurface],
    status: np.ndarray,
    width: int,
    count: int,
    work: OnSurface,
    positions: Index | None = None,
) -> Limits:
    """Of `count` quantities, for samples of `width` rows. Those with no estimate have no limits."""
    result, kept = Limits.none(count, len(status)), np.flatnonzero(status < FAILED)
    size = max(_VALUES // (count * max(width, 32)), 1)
    for some in (kept[i : i + size] for i in range(0, len(kept), size)):
        places = some if positions is None else positions[some]
        result.put(some, on(functools.partial(surface_of, some), work, places))
    return result


def on_samples(
    task: Task,
    samples: Samples,
    found: Estimates,
    count: int,
    work: OnSurface,
    positions: Index | None = None,
) -> Limits:
    def surface_of(some: Index) -> FittedSurface:
        own = task.for_rows(some), samples[some], found.take(some)
        return FittedSurface.of_samples(*own, is_alone=False)

    return on_each(surface_of, found.status, samples.width, count, work, positions)


def on_batch(task: Task, batch: Batch, found: Estimates, count: int, work: OnSurface) -> Limits:
    check_method(task.method)
    result, numbers = Limits.none(count, len(batch)), np.arange(len(batch))

    def of_chunk(chunk: tuple[Any, Samples]) -> int:
        at, samples = chunk
        part = on_samples(task.for_rows(at), samples, found.take(at), count, work, numbers[at])
        result.put(at, part)
        return len(samples)

    with progress_bar(len(batch), "samples") as advance:
        for done in in_parallel(of_chunk, batch.chunks(chunk_size)):
            advance(done)
    return result


def of_parameters(ranges: Ranges, names: tuple[str, ...], level: float, method: str) -> OnSurface:
    return functools.partial(_of_parameters, ranges, names, level, method)


def of_function(
    function: Function, designs: Any, scale: Transform, level: float, method: str
) -> OnSurface:
    return functools.partial(_of_function, function, designs, scale, level, method)


def _of_parameters(
    ranges: Ranges,
    names: tuple[str, ...],
    level: float,
    method: str,
    surface: FittedSurface,
    _: Index,
) -> Limits:
    chosen = {name: ranges[name] for name in names}
    own, rows = _pairs(len(names), surface)
    places = np.array([list(ranges).index(name) for name in names], int)[own]
    is_linear = np.array([(p.low, p.high) == (-np.inf, np.inf) for p in chosen.values()])[own]

    def at(points: Vector, which: Index) -> Scalar:
        links = surface.problem.coordinates.own_links(points, rows[which])
        return links[places[which], np.arange(len(which))]

    estimates = surface.estimates.links[rows, places]
    quantities = Quantities(at, rows, estimates, is_linear, are_parameters=True)
    low, high, reason = _limits(surface, quantities, level, method).reshape(len(names), -1)
    return Limits(from_each_link(chosen, low.T).T, from_each_link(chosen, high.T).T, reason)


def _of_function(
    function: Function,
    designs: Any,
    scale: Transform,
    level: float,
    method: str,
    surface: FittedSurface,
    positions: Index,
) -> Limits:
    own, rows = _pairs(function.size, surface)

    def of_each(results: np.ndarray) -> np.ndarray:
        whole = np.broadcast_to(results, function.estimate.shape)
        return whole.reshape(function.size, -1)[own, positions[rows]]

    def at(points: Vector, which: Index) -> Scalar:
        def laws(lanes: slice) -> np.ndarray:
            return surface.problem.coordinates.laws(points[:, lanes], rows[which[lanes]], designs)

        values = function(laws, positions[rows[which]], own[which])
        return Transform(scales.names[which]).forward(values)

    estimates, scales = of_each(function.estimate), Transform(of_each(scale.names))
    quantities = Quantities(at, rows, scales.forward(estimates), scales.has_unit)
    low, high, reason = _limits(surface, quantities, level, method)
    in_doubt = np.isinf(estimates) | np.isnan(low) | np.isnan(high)
    if len(which := np.flatnonzero(in_doubt & surface.is_converged[rows])):
        low[which], high[which] = _on_the_rim(surface, quantities, level, which, low, high)
    low, high = scales.backward(low), scales.backward(high)
    # Next to 1, a probability has too few digits to be followed, and too little room to matter.
    is_near_one = (scales.backward(np.inf) == 1) & (estimates > 1 - _NO_ROOM)
    high = np.where(np.isnan(high) & is_near_one, 1, high)
    found = Limits(np.minimum(low, estimates), np.maximum(high, estimates), reason)
    return found.reshape(function.size, -1)


def _limits(surface: FittedSurface, quantities: Quantities, level: float, method: str) -> Limits:
    profiles, reason = profiled(surface, quantities, level), np.zeros(len(quantities.rows), np.int8)
    if method == RSTAR:
        profiles, reason = rstar.modified(profiles)
    return Limits(*profiles.limits(), reason)


def _on_the_rim(
    surface: FittedSurface, quantities: Quantities, level: float, which: Index, low: Any, high: Any
) -> Any:
    """The limits of some quantities, mended where the region reaches an infinite value."""
    problem, rows, z = surface.problem, quantities.rows[which], normal_quantile(level)
    hess = problem.evaluate(surface.point[:, rows], rows).holding(problem.free).hess
    roots = principal_axes(np.linalg.pinv(hess.T) * (problem.free & problem.free.T))

    def value(directions: Vector, lanes: Index) -> Scalar:
        centre, best = surface.point[:, rows[lanes]], surface.value[rows[lanes]]
        way, reach = np.einsum("lij,jl->il", roots[lanes], directions), np.full(len(lanes), z)
        for _ in range(_TO_THE_RIM):
            fall = problem.evaluate(centre + reach * way, rows[lanes]).value - best
            reach *= np.nan_to_num(z / np.sqrt(2 * fall), nan=0.5).clip(0.5, 2) ** 0.8
        return quantities.at(centre + reach * way, which[lanes])

    return rim.mended(value, roots, quantities.estimates[which], low[which], high[which])


def methods_used(method: str, reason: np.ndarray) -> Any:
    used = np.where(reason > 0, PROFILE, method)
    return used if used.ndim else used.item()


def remarks(found: Limits, tried: Any, subject: str, needle: bool) -> str:
    """What the user must know of these limits, of which some were `tried`; also as a warning."""
    texts, total = [], found.reason.size
    counts = np.bincount(found.reason.ravel(), minlength=len(rstar.REASONS))
    for count, reason in zip(counts[1:], rstar.REASONS[1:], strict=True):
        some = "" if count == total else f" in {count} of {total} intervals"
        texts += [f"The likelihood ratio stands in for r*{some}, as {reason}."] * bool(count)
    if lost := int((np.isnan(found[:2]) & tried).sum()):
        texts.append(
            f"{lost} of the limits of {subject} {'is' if lost == 1 else 'are'} NaN: the likelihood "
            "has no finite maximum, or its profile could not be followed. Try method='bootstrap'."
        )
    if needle:
        texts.append("The limits are measured from a needle, so they do not hold their level.")
    if texts:
        warn(" ".join(texts), FitWarning)
    return " ".join(texts)


def _pairs(count: int, surface: FittedSurface) -> tuple[Index, Index]:
    """Each of so many quantities, for each sample."""
    own, rows = np.indices((count, len(surface.value))).reshape(2, -1)
    return own, rows
