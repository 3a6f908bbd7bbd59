"""What a search keeps for each sample, the best end of each kind; and which one it reports."""

import functools
from typing import Any

import numpy as np
from jax import lax
from jax.tree_util import register_pytree_node

from jaxhl.numerics.control import when
from jaxhl.numerics.packing import packed, unpacked
from jaxhl.numerics.precision import is_jax, namespace
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.verdict import (
    BOUNDARY,
    CONVERGED,
    DEGENERATE,
    FAILED,
    FLAT,
    NOT_IDENTIFIED,
    Ends,
)

OUTCLASSED = 2.0  # in log-likelihood: more than chance allows
HOPELESS = 25.0
"""In log-likelihood: an end this far behind an optimum is not taken further."""
UNSOUND = 5.0  # in spacings: an edge this far behind another owes its likelihood to a needle
_LAST = 1e30
_KINDS = 6
_DISTINCT = 1e-4  # optima that differ by less are one


def _kept(slot: int | None) -> Any:
    # What is traced inside one branch of a program must not be kept for another.
    def get(self: "Findings") -> Ends:
        if slot in self._known:
            return self._known[slot]
        ends = unpacked(Ends, self.table if slot is None else self.table[:, slot])
        return ends if is_jax(self.table) else self._known.setdefault(slot, ends)

    return property(get)


class Findings:
    def __init__(self, table: Any) -> None:
        self.table = table
        """Packed `Ends`: (values, kinds, samples)."""
        self._known: dict[int | None, Ends] = {}

    ends = _kept(None)
    optimum = _kept(0)
    runner_up = _kept(1)
    ridge = _kept(2)  # confirmed, or only flat so far
    edge = _kept(3)
    unresolved = _kept(4)  # an end that has shown nothing, or else a spike
    rival = _kept(5)  # an edge that outclasses the interior

    @classmethod
    def none(cls, problem: Problem) -> "Findings":
        nothing, shape = _nothing(len(problem.free)), (_KINDS, len(problem.sizes))
        xp = namespace(problem.sizes)
        return cls(xp.broadcast_to(xp.asarray(nothing, float), (len(nothing), *shape)))

    def take(self, rows: np.ndarray) -> "Findings":
        return Findings(self.table.take(rows, axis=2))

    def put(self, rows: np.ndarray, part: "Findings") -> "Findings":
        """With those of some samples replaced. This object is used up."""
        table = self.table if self.table.flags.writeable else self.table.copy()
        table[:, :, rows] = part.table
        return Findings(table)

    @property
    def interior(self) -> Ends:
        """A ridge is confirmed only where it beats the strict optimum."""
        ridge = self.ridge
        return ridge.where((ridge.status == NOT_IDENTIFIED) & ridge.exists, self.optimum)

    @property
    def unsettled(self) -> Ends:
        """The best end that is no optimum of either kind."""
        edge, unresolved = self.edge, self.unresolved
        return edge.where(
            (edge.value <= unresolved.value) | (unresolved.status == DEGENERATE), unresolved
        )

    @property
    def bar(self) -> Any:
        """The value to beat."""
        ends = self.ends
        return namespace(ends.value).where(ends.settled, ends.value, np.inf).min(axis=0)

    def with_ends(self, problem: Problem, new: Any) -> "Findings":
        """Also with the packed ends (values, lanes, samples), which win a tie."""
        xp, samples = namespace(self.table), new.shape[2]
        nothing = xp.broadcast_to(_nothing(len(problem.free)), (len(new), 1, samples))
        known = self.table if xp is not np else self.table[:, self.ends.exists.any(axis=1)]
        table = xp.concatenate([nothing, new, known], axis=1)
        ends = unpacked(Ends, table)

        def among(chosen: Any, by: Any = ends.value) -> Any:
            return xp.where(chosen & ends.exists, by, np.inf)

        strict = among(ends.status == CONVERGED)
        best, is_spike = strict.min(axis=0), ends.status == DEGENERATE
        # Of a ridge's equally good points, the one nearest the origin is the one to keep.
        plainness = ends.value + tie_width(problem, ends.value) * abs(ends.point).max(axis=0)
        ranks = [
            strict,
            among(strict > best + _DISTINCT, strict),
            among((ends.status == FLAT) | (ends.status == NOT_IDENTIFIED), plainness),
            among(ends.status == BOUNDARY),
            among((ends.status == FAILED) | is_spike, xp.where(is_spike, _LAST, ends.value)),
            _rivals(
                problem, ends, among((ends.status == CONVERGED) | (ends.status == NOT_IDENTIFIED))
            ),
        ]
        # Where a kind has no end, all its ranks are infinite, and `nothing` comes first.
        places = xp.stack(ranks).argmin(axis=1) * samples + np.arange(samples)
        return Findings(xp.take(table.reshape(len(table), -1), places, axis=1, mode="clip"))

    def reported(self, problem: Problem) -> tuple[Ends, Ends, Ends]:
        """The answer; a better edge, if any; and the interior optimum, if it is outclassed, or a
        second root.

        The answer is the best interior optimum, strict or a ridge, unless an edge outclasses it.
        """
        xp = namespace(self.table)
        interior, edge, rival = self.interior, self.edge, self.rival
        best = interior.where(interior.exists, edge.where(edge.exists, self.unresolved))
        best = rival.where(rival.exists, best)
        best = best._replace(status=xp.where(best.status == DEGENERATE, BOUNDARY, best.status))
        lead = xp.where(rival.exists, OUTCLASSED, 10 * tie_width(problem, best.value))
        lesser = self.runner_up if problem.seeks_roots else interior.only(rival.exists)
        return best, edge.only(edge.value < best.value - lead), lesser

    def leads(self) -> np.ndarray:
        """Of one sample on the host, the points (k, lanes) that are worth taking further."""
        ends, bar = self.ends, min(self.optimum.value[0], self.ridge.value[0]) + HOPELESS
        return ends.point[:, ends.value[:, 0] < bar if ends.exists.any() else [0], 0]


register_pytree_node(Findings, lambda x: ([x.table], None), lambda _, parts: Findings(*parts))


def _nothing(k: int) -> np.ndarray:
    return _packed_nothing(k).copy()  # JAX keeps the precision in which it first met an array


@functools.cache
def _packed_nothing(k: int) -> np.ndarray:
    zero, flag = np.zeros((k, 1, 1)), np.zeros((k, 1, 1), bool)
    nothing = Ends(
        status=zero[0] + FAILED,
        point=zero,
        value=zero[0] + np.inf,
        hess=zero * zero[:, None],
        runaway=zero,
        loose=flag,
        strict=flag[0],
        settled=flag[0],
    )
    return packed(nothing)


def tie_width(problem: Problem, value: Any) -> Any:
    """Values of the objective that differ by less than this are equal."""
    return 10 * problem.tolerances.gain + problem.tolerances.noise(value, problem.sizes)


def _rivals(problem: Problem, ends: Ends, interior: Any) -> Any:
    """The values of the edges that outclass the interior; else inf.

    A density can win any likelihood by a needle on one observation. The product of spacings is
    bounded, so an edge that wins both really describes the data better. A clear lead in spacings
    is asked of any edge but the best, which may be a mere stage on the way to a needle; and of
    every edge where the objective is a distance.
    """
    xp, best = namespace(interior), interior.min(axis=0)
    lead = OUTCLASSED * problem.is_likelihood
    ahead = (ends.status == BOUNDARY) & (ends.value < best - lead) & (best < np.inf)
    holder = (np.arange(len(interior))[:, None] == interior.argmin(axis=0)) & ahead.any(axis=0)

    def ranked() -> Any:
        scores = _spacings(problem, ends.point, ahead | holder)
        is_best = ends.value <= xp.where(ahead, ends.value, np.inf).min(axis=0)
        bar = xp.where(holder, scores, 0).sum(axis=0) + OUTCLASSED - lead * is_best
        scores = xp.where(ahead & (scores > bar), scores, -np.inf)
        return xp.where(scores > scores.max(axis=0) - UNSOUND, ends.value, np.inf)

    return when(ahead, ranked, xp.full_like(interior, np.inf))


def _spacings(problem: Problem, points: Any, wanted: Any) -> Any:
    """One lane at a time, since few are wanted."""
    xp, samples = namespace(points), wanted.shape[1]
    scores, points = xp.zeros(wanted.size, points.dtype), points.reshape(len(points), -1)
    if xp is np:
        for lane in np.flatnonzero(wanted):
            scores[lane] = problem.bounded_fit(points[:, lane], lane % samples)
        return scores.reshape(wanted.shape)

    def score(state: tuple[Any, Any]) -> tuple[Any, Any]:
        waiting, scores = state
        lane = waiting.argmax()
        value = problem.bounded_fit(points[:, lane], lane % samples).astype(scores.dtype)
        return waiting.at[lane].set(False), scores.at[lane].set(value)

    scores = lax.while_loop(lambda state: state[0].any(), score, (wanted.ravel(), scores))[1]
    return scores.reshape(wanted.shape)
