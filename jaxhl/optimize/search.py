"""The search: rounds of starts, each taken down some stages of Newton's method and judged.

It runs in NumPy, on just the samples that want each round, and compiles nothing. `traced` plays
the same rounds inside a user's program.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxhl.numerics.packing import packed, unpacked
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Index, Packed, Scalar, Vector
from jaxhl.optimize import descent
from jaxhl.optimize.barrier import along_constraints
from jaxhl.optimize.descent import Descend
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem, Subset
from jaxhl.optimize.stages import Stage, along_walls, at_the_start, keep_up, setting_out
from jaxhl.optimize.verdict import Ends, judge

_MOST_LANES = 1 << 14  # at a time, which bounds the memory

Starts = tuple[Vector, Flags]
"""Points, and which of their coordinates are not held."""


class Round(NamedTuple):
    """Some starts for each of the samples that need them."""

    lanes: int
    wanted: Callable[[Problem, Findings], Flag]
    """Which samples."""
    starts: Callable[[Problem, Findings, Index], Starts]
    """For the lanes of these numbers, which come in whole pairs; as arrays that broadcast to
    (k, lanes, samples)."""
    stages: tuple[Stage, ...]
    review: Callable[[Problem, Findings, Ends, Index], Ends] | None = None
    """Where the lanes only probe an earlier end: what their ends (lanes, samples) show of it."""

    def launched(self, problem: Problem, found: Findings, index: Index) -> Starts:
        """The `starts`, as (k, lanes * samples)."""
        xp, k = namespace(index), len(problem.free)
        points, movable = self.starts(problem, found, index)
        shape = (k, len(index), len(problem.sizes))
        points = xp.broadcast_to(xp.asarray(points, float), shape).reshape(k, -1)
        return points, xp.broadcast_to(movable, shape).reshape(k, -1)

    def reviewed(self, problem: Problem, found: Findings, ends: Packed, index: Index) -> Packed:
        """Of packed ends (values, lanes, samples): those to keep, packed alike."""
        if self.review is None:
            return ends
        return packed(self.review(problem, found, unpacked(Ends, ends), index))[:, None]


def search(
    problem: Problem, rounds: Sequence[Round], descend: Descend = descent.descend
) -> Findings:
    """Play each round in turn, on the samples that want it after those before."""
    found = Findings.none(problem)
    for each in rounds:
        wanted = np.flatnonzero(each.wanted(problem, found) & (problem.sizes > 0))
        size = max(_MOST_LANES // each.lanes, 1)
        if len(problem.sizes) == len(wanted) <= size:
            found = _play(problem, each, found, descend)
            continue
        for first in range(0, len(wanted), size):
            rows = wanted[first : first + size]
            found = found.put(rows, _play(Subset(problem, rows), each, found.take(rows), descend))
    return found


def descents(
    problem: Problem,
    descend: Descend,
    points: Vector,
    movable: Flags,
    stages: Sequence[Stage],
    bar: Scalar = np.inf,
) -> tuple[Ends, Scalar]:
    """The end that one start for each sample leads to, and what it has yet to gain. `bar` is the
    value to beat."""
    rows = np.arange(len(problem.sizes))
    lanes = _down(problem, descend, points, movable, rows, stages, bar)
    return judge(problem, lanes, rows), lanes.gain


def _play(problem: Problem, each: Round, found: Findings, descend: Descend) -> Findings:
    """One round, for all of the problem's samples."""
    index, samples = np.arange(each.lanes), len(problem.sizes)
    rows = np.arange(each.lanes * samples) % samples
    points, movable = each.launched(problem, found, index)
    lanes = _down(problem, descend, points, movable, rows, each.stages, found.bar[rows])
    ends = packed(judge(problem, lanes, rows)).reshape(-1, each.lanes, samples)
    return found.with_ends(problem, each.reviewed(problem, found, ends, index))


def _down(
    problem: Problem,
    descend: Descend,
    points: Vector,
    movable: Flags,
    rows: Index,
    stages: Sequence[Stage],
    bar: Scalar,
) -> Lanes:
    """Each lane takes the first stage, and the later ones for as long as it keeps up."""
    lanes = at_the_start(problem, points, movable, rows)
    live = lanes.size > 0
    for i, stage in enumerate(along_walls(problem, tuple(stages))):
        if i > 0:
            live &= keep_up(lanes, bar, stage)
        lanes = descend(problem, setting_out(problem, lanes, movable, live, stage), rows, stage)
    return along_constraints(problem, descend, lanes, rows)
