"""What a search keeps for each sample, the best end of each kind; and which one it reports."""

import functools
from typing import Any

import numpy as np
from jax.tree_util import register_pytree_node

from jaxhl.numerics.packing import packed, unpacked
from jaxhl.numerics.precision import is_jax, namespace
from jaxhl.numerics.shapes import Flag, Index, Packed, Scalar, Vector
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.rivals import OUTCLASSED, rivals
from jaxhl.optimize.verdict import (
    BOUNDARY,
    CONVERGED,
    DEGENERATE,
    FAILED,
    FLAT,
    NOT_IDENTIFIED,
    Ends,
)

HOPELESS = 25.0
"""In log-likelihood: an end this far behind an optimum is not taken further."""
_DISTINCT = 1e-4  # optima that differ by less are one
_LAST = 1e30
_KINDS = ("optimum", "runner_up", "ridge", "edge", "unresolved", "rival")


def _kept(kind: str | None) -> Any:
    """A property that unpacks the ends of one kind, or of all."""

    def get(self: "Findings") -> Ends:
        if kind in self._unpacked:
            return self._unpacked[kind]
        ends = unpacked(Ends, self.table if kind is None else self.table[:, _KINDS.index(kind)])
        # What is traced inside one branch of a program must not be kept for another.
        return ends if is_jax(self.table) else self._unpacked.setdefault(kind, ends)

    return property(get)


class Findings:
    """One end of each kind, for each sample. `_ranks` says which end that is."""

    def __init__(self, table: Packed) -> None:
        self.table = table
        """Packed `Ends`: (values, kinds, samples)."""
        self._unpacked: dict[str | None, Ends] = {}

    ends = _kept(None)
    optimum = _kept("optimum")
    runner_up = _kept("runner_up")
    ridge = _kept("ridge")  # confirmed, or only flat so far
    edge = _kept("edge")
    unresolved = _kept("unresolved")  # an end that has shown nothing, or else a degenerate one
    rival = _kept("rival")  # an edge that outclasses the interior

    @classmethod
    def none(cls, problem: Problem) -> "Findings":
        nothing, shape = _nothing(len(problem.free)), (len(_KINDS), len(problem.sizes))
        xp = namespace(problem.sizes)
        return cls(xp.broadcast_to(xp.asarray(nothing, float), (len(nothing), *shape)))

    def take(self, rows: Index) -> "Findings":
        return Findings(self.table.take(rows, axis=2))

    def put(self, rows: Index, part: "Findings") -> "Findings":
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
        edge, other = self.edge, self.unresolved
        return edge.where((edge.value <= other.value) | (other.status == DEGENERATE), other)

    @property
    def bar(self) -> Scalar:
        """The value to beat."""
        ends = self.ends
        return namespace(ends.value).where(ends.settled, ends.value, np.inf).min(axis=0)

    def with_ends(self, problem: Problem, new: Packed) -> "Findings":
        """Also with the packed ends (values, lanes, samples), which win a tie."""
        xp, samples = namespace(self.table), new.shape[2]
        nothing = xp.broadcast_to(_nothing(len(problem.free)), (len(new), 1, samples))
        known = self.table if xp is not np else self.table[:, self.ends.exists.any(axis=1)]
        table = xp.concatenate([nothing, new, known], axis=1)
        ranks = _ranks(problem, unpacked(Ends, table))
        # Where a kind has no end, all its ranks are infinite, and `nothing` comes first.
        best = xp.stack([ranks[kind] for kind in _KINDS]).argmin(axis=1)
        places = best * samples + np.arange(samples)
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

    def leads(self) -> Vector:
        """Of one sample on the host, the points that are worth taking further."""
        ends, bar = self.ends, min(self.optimum.value[0], self.ridge.value[0]) + HOPELESS
        kinds = ends.value[:, 0] < bar if ends.exists.any() else [0]
        return ends.point[:, kinds, 0]


register_pytree_node(Findings, lambda x: ([x.table], None), lambda _, parts: Findings(*parts))


def tie_width(problem: Problem, value: Scalar) -> Scalar:
    """Values of the objective that differ by less than this are equal."""
    return 10 * problem.tolerances.gain + problem.tolerances.noise(value, problem.sizes)


def _ranks(problem: Problem, ends: Ends) -> dict[str, Scalar]:
    """For each kind, a number for each end: the least is kept, and inf is not of that kind."""
    xp, status = namespace(ends.value), ends.status

    def among(chosen: Flag, by: Scalar = ends.value) -> Scalar:
        return xp.where(chosen & ends.exists, by, np.inf)

    is_strict, is_ridge = status == CONVERGED, status == NOT_IDENTIFIED
    is_degenerate, strict = status == DEGENERATE, among(is_strict)
    # Of a ridge's equally good points, the one nearest the origin is the one to keep.
    plainness = ends.value + tie_width(problem, ends.value) * abs(ends.point).max(axis=0)
    degenerate_last = xp.where(is_degenerate, _LAST, ends.value)
    return {
        "optimum": strict,
        "runner_up": among(strict > strict.min(axis=0) + _DISTINCT, by=strict),
        "ridge": among((status == FLAT) | is_ridge, by=plainness),
        "edge": among(status == BOUNDARY),
        "unresolved": among((status == FAILED) | is_degenerate, by=degenerate_last),
        "rival": rivals(problem, ends, interior=among(is_strict | is_ridge)),
    }


def _nothing(k: int) -> Packed:
    return _packed_nothing(k).copy()  # JAX keeps the precision in which it first met an array


@functools.cache
def _packed_nothing(k: int) -> Packed:
    nothing = Ends(
        status=np.full((1, 1), float(FAILED)),
        point=np.zeros((k, 1, 1)),
        value=np.full((1, 1), np.inf),
        hess=np.zeros((k, k, 1, 1)),
        runaway=np.zeros((k, 1, 1)),
        loose=np.zeros((k, 1, 1), bool),
        strict=np.zeros((1, 1), bool),
        settled=np.zeros((1, 1), bool),
    )
    return packed(nothing)
