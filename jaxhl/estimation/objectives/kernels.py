"""What each observation adds to an objective, with its gradient and Hessian."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_links, outline_of
from jaxhl.estimation.objectives import losses
from jaxhl.estimation.objectives.methods import Term
from jaxhl.estimation.objectives.summaries import Summary
from jaxhl.numerics.elementary import log
from jaxhl.numerics.jets import Real, entries, select, variables
from jaxhl.numerics.precision import elementwise, is_jax, namespace

Loss = Callable[..., Real]
_OF_QUANTILES = losses.quantile_gap, losses.log_quantile_gap


def prepare(model: Model, term: Term, unit: Any, steady: bool = False) -> tuple[list[Any], Any]:
    """A term's columns (weight first); and the part of each row's share that no parameter changes,
    or None. Every row must hold a real observation. `steady` is as for `elementwise`."""
    xp, has_head = namespace(*term.times, unit), bool(outline_of(model).split()[0].steps)

    def read(time: Any) -> Any:
        if xp is not np:
            return _head(model, time / unit)
        if has_head:
            return elementwise(_head, (model,), [time / unit], steady=steady)
        return (np.log(time / unit),) * 2

    if term.loss not in (losses.density, losses.observed, losses.excess):
        return [term.weight, *(read(time)[0] for time in term.times), *term.extras], None
    time, log_span = term.at_middle()
    value, jacobian = read(time)  # from the density of the value to that of the time
    constants = term.weight * (jacobian + (xp.log(unit) - log_span))
    if term.loss is losses.observed:
        constants = xp.where(term.extras[0] > 0, constants, 0)
    if term.loss is losses.excess:  # a hazard in time, as one in that value
        return [term.weight, value, xp.log(term.extras[0] * unit) + jacobian], constants
    return [term.weight, value, *term.extras], constants


def prepare_traced(model: Model, term: Term, unit: Array) -> tuple[list[Array], Any]:
    """The columns of a term that has idle rows, and each sample's offset. Those rows get harmless
    values, which keep NaN out of a gradient."""
    live = term.weight != 0
    times = tuple(jnp.where(live, time, unit / 2) for time in term.times)
    span = None if term.span is None else jnp.where(live, term.span, 0)
    extras = tuple(jnp.where(live, extra, 0) for extra in term.extras)
    columns, constants = prepare(model, Term(term.loss, term.weight, times, extras, span), unit)
    columns = [column.astype(unit.dtype) for column in columns]
    return columns, 0.0 if constants is None else jnp.where(live, constants, 0).sum(axis=1)


def _head(model: Model, time: Array) -> tuple[Array, Array]:
    """The input of the first step that has a parameter, and the log of d time / d input."""
    (head, rest), log_time = outline_of(model).split(), log(time)
    value, log_slope = head.forward(log_time, rest.source)
    return value, log_time - log_slope


def weighted_loss(dist: Distribution, loss: Loss, columns: Sequence[Any]) -> Real:
    """Each observation's share of the objective, from the columns of `prepare`."""
    given: Any = dist
    if not is_integral(loss):
        given = dist.chain() if loss in _OF_QUANTILES else dist.chain().split()[1]
    return select(columns[0] != 0, columns[0] * loss(given, *columns[1:]), 0)


def is_integral(loss: Loss) -> bool:
    """Such a loss takes a distribution, and one observation of it is work enough for a tile."""
    return isinstance(loss, Summary)


def shares(
    model: Model, loss: Loss, links: Array, columns: Sequence[Array], derivatives: bool = True
) -> list[Array]:
    """The `entries` of each observation's loss at links (k, tiles), for columns (tiles, width)."""
    given = [link[:, None] for link in links]
    dist = from_links(model, variables(given) if derivatives else given)
    parts = entries(weighted_loss(dist, loss, columns), len(links) * derivatives)
    shape = (links.shape[1], columns[0].shape[1])
    return [jnp.broadcast_to(jnp.asarray(part, links.dtype), shape) for part in parts]


def entry_count(k: int) -> int:
    """How many `shares` there are for k links."""
    return (k + 1) * (k + 2) // 2


def unpack(sums: Any, k: int) -> tuple[Any, Any, Any]:
    """The value, gradient and full Hessian in sums of `shares`."""
    places = _hessian_places(k)
    if not is_jax(sums):
        return sums[0], sums[1 : k + 1], sums[places]
    hess = jnp.stack([sums[i] for i in places.flat])
    return sums[0], sums[1 : k + 1], hess.reshape(k, k, *sums.shape[1:])


@functools.cache
def _hessian_places(k: int) -> np.ndarray:
    i, j = np.indices((k, k))
    row, column = np.maximum(i, j), np.minimum(i, j)
    return k + 1 + row * (row + 1) // 2 + column
