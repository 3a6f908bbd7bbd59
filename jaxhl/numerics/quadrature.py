"""Expectations, as integrals over the log-odds z of a uniform probability.

The substitution z = pi sinh(t) of the tanh-sinh rule tames heavy tails and singular ends. The
integral over t is then taken on Gauss-Lobatto panels, which are split where a kink or a gap
between two modes needs it. Integrands are kept in logs, so they may lie far beyond overflow.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import legendre

from jaxhl.numerics.elementary import log, log_sigmoids
from jaxhl.numerics.jets import Real

Integrand = Callable[[Array], tuple[Real, Real]]
"""From n log-odds to (log_size, factor), each of shape (n, ...): e^log_size * factor.

The factor gives the sign, and may grow like a power of z; faster growth belongs in log_size.
"""

_DEGREE, _ROUNDS, _SPLIT, _PARTS = 16, 16, 4, 4
_PANELS = _SPLIT * _PARTS
_HOST_ROUNDS = 120


def _lobatto() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes and weights on [0, 1], and the two highest Legendre polynomials at those nodes."""
    inner = legendre.Legendre.basis(_DEGREE).deriv()
    roots = inner.roots().real
    nodes = np.concatenate([[-1], roots - inner(roots) / inner.deriv()(roots), [1]])
    basis = legendre.legvander(nodes, _DEGREE)
    weights = 1 / (_DEGREE * (_DEGREE + 1) * basis[:, -1] ** 2)
    return (nodes + 1) / 2, weights, basis[:, -2:].T


_NODES, _WEIGHTS, _NULL_RULES = _lobatto()


class _Panels(NamedTuple):
    """Every panel so far, a row each. One that is unused or was split has log_term -inf."""

    ends: Array
    log_term: Array
    factor: Array
    at_probes: tuple[Array, Array]
    worst: Array
    error: Array
    rounds: Array


def expectation(function: Callable[[Array], Array], dtype: Any) -> Array:
    """E function(Z), for a function of shape (n,) -> (n, ...) that grows at most like a power."""
    log_size, factor = log_expectation(lambda z: (0.0, function(z)), dtype)
    return jnp.exp(log_size) * factor


def log_expectation(integrand: Integrand, dtype: Any) -> tuple[Array, Array]:
    """The integrand's expectation as (log_size, factor); log_size is inf where it diverges.

    This is one integral: use `vmap` for many. It is differentiable in what the integrand closes
    over, to any order.
    """
    dtype = np.dtype(dtype)
    integrand = jax.jit(_broadcasting(integrand))
    # No derivative may enter the loop: JAX 0.8 fails on a second one, even if stopped there.
    refined, captured = jax.closure_convert(lambda: _refine(integrand, dtype))
    panels = refined(*lax.stop_gradient(captured))
    peak, terms = _terms(panels.log_term, panels.factor)

    # Nodes that count for nothing move to 0, so that their overflows cannot reach a derivative.
    z, log_weight = (each.reshape(-1) for each in _nodes(panels.ends))
    counts = panels.log_term - peak > 2 * float(np.log(np.finfo(dtype).eps))
    counts = counts.reshape(len(z), -1).any(axis=1)
    log_size, factor = integrand(jnp.where(counts, z, 0))
    log_term = log_size + _leading(jnp.where(counts, log_weight, -jnp.inf), log_size)
    total = differentiated_as(terms.sum((0, 1)), (jnp.exp(log_term - peak) * factor).sum(0))

    log_size, factor = (each.reshape(3, 2, *each.shape[1:]) for each in panels.at_probes)
    diverges = _outgrows_weight(log_size)
    sign = jnp.where(diverges, jnp.copysign(jnp.inf, factor[-1]), 0).sum(0)
    return jnp.where(diverges.any(0), jnp.inf, peak), jnp.where(sign == 0, total, jnp.sign(sign))


def on_host(
    function: Callable[[np.ndarray], np.ndarray], low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Integrals by the same panels, of a NumPy function; and their errors, as shares of the
    integrals of its size. It takes and gives arrays (nodes, ...), where `low` is (...)."""
    table = _host_panels(function, low, high, 2 * _PANELS, 1e-11)
    return table[2].sum(axis=0), _share_in_error(table)


def rule_for(
    function: Callable[[np.ndarray], np.ndarray], low: float, high: float
) -> tuple[np.ndarray, np.ndarray]:
    """A few nodes and their weights, which give one integral, and any like it, to about 1e-7."""
    starts, stops, *_ = _host_panels(function, np.array(low), np.array(high), _PARTS, 1e-6)
    widths = stops - starts
    return (starts + np.outer(_NODES, widths)).ravel(), np.outer(_WEIGHTS, widths).ravel()


@np.errstate(invalid="ignore")
def _share_in_error(table: np.ndarray) -> np.ndarray:
    return np.nan_to_num(table[3].sum(axis=0) / abs(table[2]).sum(axis=0))


def _host_panels(
    function: Any, low: np.ndarray, high: np.ndarray, first: int, tolerance: float
) -> np.ndarray:
    """The worst of the `first` panels is split, again and again."""

    def panels(low: np.ndarray, high: np.ndarray, count: int) -> np.ndarray:
        """(4, count, ...): their ends, their integrals and their errors."""
        edges = np.linspace(low, high, count + 1)
        width = np.diff(edges, axis=0)
        nodes = edges[:-1] + np.multiply.outer(_NODES, width)
        terms = function(nodes.reshape(-1, *low.shape)).reshape(nodes.shape)
        errors = abs(np.tensordot(_NULL_RULES * _WEIGHTS, terms, 1)).sum(axis=0)
        return np.array(
            [edges[:-1], edges[1:], *width * [np.tensordot(_WEIGHTS, terms, 1), errors]]
        )

    table = panels(low, high, first)
    for _ in range(_HOST_ROUNDS):
        if (_share_in_error(table) < tolerance).all():
            break
        worst = table[3].argmax(axis=0)[None, None]
        start, stop = np.take_along_axis(table[:2], worst, 1)[:, 0]
        parts = panels(start, stop, _PARTS)
        np.put_along_axis(table, worst, parts[:, :1], 1)
        table = np.concatenate([table, parts[:, 1:]], axis=1)
    return table


def diverges(log_size: Callable[[Array], Array], dtype: Any) -> Array:
    """Whether the expectation of e^log_size(Z) is infinite, by its upper tail."""
    values = lax.stop_gradient(log_size(jnp.asarray(_probes(dtype).reshape(-1), dtype)))
    return _outgrows_weight(values.reshape(3, 2, *values.shape[1:]))[1]


@jax.custom_jvp
def differentiated_as(value: Array, same: Array) -> Array:
    """`value`, with the derivatives of `same`, which is compiled only if they are asked for."""
    return value


differentiated_as.defjvp(lambda primals, tangents: (primals[1], tangents[1]))


def _broadcasting(integrand: Integrand) -> Callable[[Array], tuple[Array, Array]]:
    def both(z: Array) -> Any:
        return tuple(jnp.broadcast_arrays(*(jnp.asarray(x, z.dtype) for x in integrand(z))))

    return both


def _leading(x: Array, like: Array) -> Array:
    return x.reshape(x.shape + (1,) * (like.ndim - x.ndim))


def _probes(dtype: np.dtype) -> np.ndarray:
    """Three log-odds far out in each tail, in geometric progression."""
    return np.outer([1e25, 1e50, 1e75] if dtype == np.float64 else [1e9, 1e11, 1e13], [-1, 1])


def _outgrows_weight(log_size: Array) -> Array:
    """Whether each tail diverges: the weight falls as e^-|z|, so |z| / log_size must end above 1.

    While that margin still shrinks, its limit is extrapolated by Aitken's rule.
    """
    eps = float(np.finfo(log_size.dtype).eps)
    reach = jnp.asarray(np.abs(_probes(log_size.dtype)), log_size.dtype)
    near, far, farthest = _leading(reach, log_size) / log_size
    first, second = near - far, far - farthest
    noise = eps**0.5 * farthest
    shrinks = (first > noise) & (second > noise)
    to_come = jnp.where(first - second > noise, second**2 / (first - second), jnp.inf)
    limit = farthest - jnp.where(shrinks, to_come, 0)
    return (log_size[-1] > 0) & (limit < 1 + eps**0.65)


def _nodes(ends: Array) -> tuple[Array, Array]:
    """Each panel's log-odds, and the logs of their weights."""
    low, width = ends[:, :1], ends[:, 1:] - ends[:, :1]
    grown = jnp.exp(low + width * _NODES.astype(ends.dtype))
    z, slope = np.pi / 2 * (grown - 1 / grown), np.pi / 2 * (grown + 1 / grown)
    return z, sum(log_sigmoids(z)) + log(slope * width * _WEIGHTS.astype(ends.dtype))


def _terms(log_term: Array, factor: Array) -> tuple[Array, Array]:
    """The largest log_term, and the terms in units of that."""
    peak = jnp.maximum(log_term.max((0, 1)), float(np.finfo(log_term.dtype).min))
    size = jnp.exp(log_term - peak)
    return peak, jnp.where(size == 0, 0, size * factor)


def _errors(log_term: Array, factor: Array) -> Array:
    """Each panel's error, as a share of the integral of the absolute value."""
    terms = _terms(log_term, factor)[1].reshape(*log_term.shape[:2], -1)
    rules = _NULL_RULES.astype(terms.dtype)[:, None, :, None]
    shares = jnp.abs((rules * terms).sum(2)).sum(0) / jnp.abs(terms).sum((0, 1))
    return jnp.where(shares > 0, shares, 0).max(1)


def _refine(integrand: Callable[[Array], tuple[Array, Array]], dtype: np.dtype) -> _Panels:
    """Split the worst panels until the error is small. The first round also visits the probes."""
    edges = np.array([0, 0.7, 1.4, 2.1, 2.8, 3.8, 6, 10, 27.5 if dtype == np.float64 else 13.5])
    edges = np.concatenate([-edges[:0:-1], edges]).astype(dtype)
    probes = _probes(dtype).reshape(-1).astype(dtype)
    count = _PANELS * len(_NODES)
    own = jax.eval_shape(integrand, jnp.zeros(count + len(probes), dtype))[0].shape[1:]

    def advance(panels: _Panels) -> _Panels:
        is_first = panels.rounds == 0
        low, high = panels.ends[panels.worst].T[:, :, None]
        cuts = low + (high - low) * np.linspace(0, 1, _PARTS + 1, dtype=dtype)
        ends = jnp.stack([cuts[:, :-1], cuts[:, 1:]], -1).reshape(_PANELS, 2)
        ends = jnp.where(is_first, np.stack([edges[:-1], edges[1:]], -1), ends)
        z, log_weight = _nodes(ends)
        values = integrand(jnp.concatenate([z.reshape(-1), jnp.where(is_first, probes, 0)]))
        log_size, factor = (each[:count].reshape(z.shape + own) for each in values)

        def stored(old: Array, new: Array) -> Array:
            return lax.dynamic_update_slice_in_dim(old, new, panels.rounds * _PANELS, 0)

        kept = panels.log_term.at[panels.worst].set(-jnp.inf)
        log_term = stored(kept, log_size + _leading(log_weight, log_size))
        factor = stored(panels.factor, factor)
        errors = _errors(log_term, factor)
        at_probes = jax.tree.map(
            lambda new, old: jnp.where(is_first, new[count:], old), values, panels.at_probes
        )
        in_use = jnp.any(log_term.reshape(len(errors), -1) > -jnp.inf, axis=1)
        worst = lax.top_k(jnp.where(in_use, errors, -1).astype(jnp.float32), _SPLIT)[1]
        ends = stored(panels.ends, ends)
        return _Panels(ends, log_term, factor, at_probes, worst, errors.sum(), panels.rounds + 1)

    def is_rough(panels: _Panels) -> Array:
        return (panels.error > float(np.finfo(dtype).eps) ** 0.62) & (panels.rounds < _ROUNDS)

    empty = jnp.zeros((_ROUNDS * _PANELS, len(_NODES), *own), dtype)
    unseen = jnp.zeros((len(probes), *own), dtype)
    start = _Panels(
        ends=jnp.zeros((len(empty), 2), dtype),
        log_term=empty - jnp.inf,
        factor=empty,
        at_probes=(unseen, unseen),
        worst=jnp.arange(_SPLIT, dtype=jnp.int32),
        error=jnp.ones((), dtype),
        rounds=jnp.zeros((), jnp.int32),
    )
    return lax.while_loop(is_rough, advance, start)
