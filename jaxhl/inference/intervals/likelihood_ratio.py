"""Likelihood-ratio and r* intervals of parameters and of functions, for one sample or many."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxhl.data.batches import Batch
from jaxhl.data.samples import Samples
from jaxhl.errors import FitWarning, warn
from jaxhl.estimation.batches import chunk_size
from jaxhl.estimation.estimates import Estimates, Ranges, from_each_link
from jaxhl.estimation.task import Task
from jaxhl.inference.intervals import rim
from jaxhl.inference.intervals.functions import Function
from jaxhl.inference.intervals.scales import Transform
from jaxhl.inference.sample_fit import check_method, normal_quantile
from jaxhl.inference.surface import PlainSurface, Surface
from jaxhl.optimize.profiles.limits import REASONS, Limits, limits
from jaxhl.optimize.profiles.sides import Quantities
from jaxhl.optimize.verdict import CONVERGED, FAILED
from jaxhl.runtime.devices import placed
from jaxhl.runtime.progress import progress_bar
from jaxhl.runtime.settings import own_settings
from jaxhl.runtime.threads import in_parallel

PROFILE, RSTAR = BY_LIKELIHOOD = "profile", "rstar"
_TO_THE_RIM = 10  # steps
_NO_ROOM = 1e-6
_VALUES = 1 << 20  # rows times quantities, on one surface

OnSurface = Callable[[Surface, np.ndarray], Limits]
"""The limits (quantities, samples) on the surface of the samples at some positions."""


def on(surface: Callable[[], Surface], work: OnSurface, positions: Any = (0,)) -> Limits:
    with placed("small"), own_settings(), np.errstate(all="ignore"):
        return work(surface(), np.asarray(positions))


def on_samples(
    task: Task, samples: Samples, found: Estimates, count: int, work: OnSurface, positions: Any
) -> Limits:
    """Of some of a batch's samples. Those that have no estimate have no limits."""
    result, kept = _none(count, len(samples)), np.flatnonzero(found.status < FAILED)
    size = max(_VALUES // (count * max(samples.width, 32)), 1)
    for some in np.split(kept, range(size, len(kept), size)) if len(kept) else ():
        given = task.for_rows(some), samples[some], found.take(some), False
        part = on(functools.partial(PlainSurface, *given), work, positions[some])
        for whole, field in zip(result, part, strict=True):
            whole[:, some] = field
    return result


def on_batch(task: Task, batch: Batch, found: Estimates, count: int, work: OnSurface) -> Limits:
    check_method(task.method)
    result, numbers = _none(count, len(batch)), np.arange(len(batch))

    def of_chunk(chunk: tuple[Any, Samples]) -> int:
        at, samples = chunk
        part = on_samples(task.for_rows(at), samples, found.take(at), count, work, numbers[at])
        for whole, field in zip(result, part, strict=True):
            whole[:, at] = field
        return len(samples)

    with progress_bar(len(batch), "samples") as advance:
        for done in in_parallel(of_chunk, batch.chunks(chunk_size)):
            advance(done)
    return result


def of_parameters(ranges: Ranges, names: tuple[str, ...], level: float, method: str) -> OnSurface:
    places = np.array([list(ranges).index(name) for name in names], int)
    chosen = {name: ranges[name] for name in names}
    is_linear = np.array([(p.low, p.high) == (-np.inf, np.inf) for p in chosen.values()])

    def work(surface: Surface, _: np.ndarray) -> Limits:
        own, rows = _pairs(len(places), surface)

        def at(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            return surface.links(points, rows[which])[places[own[which]], np.arange(len(which))]

        estimates = surface.estimates.links[rows, places[own]]
        quantities = Quantities(at, rows, estimates, is_linear[own], are_parameters=True)
        found = _reshaped(limits(surface, quantities, level, method == RSTAR), len(places))
        low, high = (from_each_link(chosen, links.T).T for links in found[:2])
        return Limits(low, high, found.reason)

    return work


def of_function(
    function: Function, designs: Any, scale: Transform, level: float, method: str
) -> OnSurface:
    def work(surface: Surface, positions: np.ndarray) -> Limits:
        own, rows = _pairs(function.size, surface)

        def of_each(results: np.ndarray) -> np.ndarray:
            whole = np.broadcast_to(results, function.estimate.shape)
            return whole.reshape(function.size, -1)[own, positions[rows]]

        estimates, scales = of_each(function.estimate), Transform(of_each(scale.names))

        def at(points: np.ndarray, which: np.ndarray) -> np.ndarray:
            def laws(lanes: slice) -> np.ndarray:
                return surface.laws(points[:, lanes], rows[which[lanes]], designs)

            values = function(laws, positions[rows[which]], own[which])
            return Transform(scales.names[which]).forward(values)

        quantities = Quantities(at, rows, scales.forward(estimates), scales.has_unit)
        low, high, reason = limits(surface, quantities, level, method == RSTAR)
        in_doubt = (estimates == np.inf) | (estimates == -np.inf) | np.isnan(low) | np.isnan(high)
        if len(which := np.flatnonzero(in_doubt & (surface.estimates.status[rows] == CONVERGED))):
            low[which], high[which] = _on_the_rim(surface, quantities, level, which, low, high)
        low, high = (scales.backward(each) for each in (low, high))
        # Next to 1, a probability has too few digits to be followed, and too little room to matter.
        is_near_one = (scales.backward(np.inf) == 1) & (estimates > 1 - _NO_ROOM)
        high = np.where(np.isnan(high) & is_near_one, 1, high)
        found = Limits(np.minimum(low, estimates), np.maximum(high, estimates), reason)
        return _reshaped(found, function.size)

    return work


def _on_the_rim(
    surface: Surface, quantities: Quantities, level: float, which: np.ndarray, low: Any, high: Any
) -> Any:
    """The limits of some quantities, mended where the region reaches an infinite value."""
    problem, rows, z = surface.problem, quantities.rows[which], normal_quantile(level)
    hess = problem.evaluate(surface.point[:, rows], rows).holding(problem.free).hess
    roots = rim.root_of(np.linalg.pinv(hess.T) * (problem.free & problem.free.T))

    def value(directions: np.ndarray, lanes: np.ndarray) -> np.ndarray:
        centre, way = (
            surface.point[:, rows[lanes]],
            np.einsum("lij,jl->il", roots[lanes], directions),
        )
        reach = np.full(len(lanes), z)
        for _ in range(_TO_THE_RIM):
            fall = (
                problem.evaluate(centre + reach * way, rows[lanes]).value
                - surface.value[rows[lanes]]
            )
            reach *= np.nan_to_num(z / np.sqrt(2 * fall), nan=0.5).clip(0.5, 2) ** 0.8
        return quantities.at(centre + reach * way, which[lanes])

    return rim.mended(value, roots, quantities.estimates[which], low[which], high[which])


def methods_used(method: str, reason: np.ndarray) -> Any:
    used = np.where(reason > 0, PROFILE, method)
    return used if used.ndim else used.item()


def remarks(found: Limits, tried: Any, subject: str, needle: bool) -> str:
    """What the user must know of these limits, of which some were `tried`; also as a warning."""
    texts, total = [], found.reason.size
    counts = np.bincount(found.reason.ravel(), minlength=len(REASONS))
    for count, reason in zip(counts[1:], REASONS[1:], strict=True):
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


def _none(*shape: int) -> Limits:
    return Limits(np.full(shape, np.nan), np.full(shape, np.nan), np.zeros(shape, np.int8))


def _pairs(count: int, surface: Surface) -> tuple[np.ndarray, np.ndarray]:
    """Each of so many quantities, for each sample."""
    own, rows = np.indices((count, len(surface.samples))).reshape(2, -1)
    return own, rows


def _reshaped(found: Limits, count: int) -> Limits:
    return Limits(*(field.reshape(count, -1) for field in found))
