"""The search: rounds of starts, each taken down some stages of Newton's method and judged.

It runs in NumPy, on just the samples that want each round, and compiles nothing. `traced` plays
the same rounds inside a user's program.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics.packing import packed, unpacked
from jaxhl.numerics.precision import namespace
from jaxhl.optimize import descent
from jaxhl.optimize.barrier import slid
from jaxhl.optimize.descent import Descend
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem, Subset
from jaxhl.optimize.stages import Stage, along_walls, at_the_start, keep_up, setting_out
from jaxhl.optimize.verdict import Ends, judge

_MOST_LANES = 1 << 14  # at a time, which bounds the memory


class Round(NamedTuple):
    """Some starts for each of the samples that need them."""

    lanes: int
    wanted: Callable[[Problem, Findings], Any]
    """Which samples."""
    starts: Callable[[Problem, Findings, Any], tuple[Any, Any]]
    """For the lanes of these numbers: their points and which coordinates are not held, as arrays
    that broadcast to (k, lanes, samples). The numbers come in whole pairs."""
    stages: tuple[Stage, ...]
    review: Callable[[Problem, Findings, Ends, Any], Ends] | None = None
    """Where the lanes only probe an earlier end: what their ends (lanes, samples) show of it."""

    def launched(self, problem: Problem, found: Findings, index: Any) -> tuple[Any, Any]:
        """The `starts`, as (k, lanes * samples)."""
        xp, k = namespace(index), len(problem.free)
        points, movable = self.starts(problem, found, index)
        shape = (k, len(index), len(problem.sizes))
        points = xp.broadcast_to(xp.asarray(points, float), shape).reshape(k, -1)
        return points, xp.broadcast_to(movable, shape).reshape(k, -1)

    def shown(self, problem: Problem, found: Findings, ends: Any, index: Any) -> Any:
        """Of packed ends (values, lanes, samples): those to keep, packed alike."""
        if self.review is None:
            return ends
        return packed(self.review(problem, found, unpacked(Ends, ends), index))[:, None]


def search(
    problem: Problem, rounds: Sequence[Round], descend: Descend = descent.descend
) -> Findings:
    found = Findings.none(problem)
    for each in rounds:
        wanted = np.flatnonzero(each.wanted(problem, found) & (problem.sizes > 0))
        size = max(_MOST_LANES // each.lanes, 1)
        if len(problem.sizes) == len(wanted) <= size:
            found = _play(problem, each, found, descend)
            continue
        for rows in (wanted[i : i + size] for i in range(0, len(wanted), size)):
            found = found.put(rows, _play(Subset(problem, rows), each, found.take(rows), descend))
    return found


def descents(
    problem: Problem,
    descend: Descend,
    points: np.ndarray,
    movable: Any,
    stages: Sequence[Stage],
    bar: Any = np.inf,
) -> tuple[Ends, np.ndarray]:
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
    return found.with_ends(problem, each.shown(problem, found, ends, index))


def _down(
    problem: Problem,
    descend: Descend,
    points: np.ndarray,
    movable: Any,
    rows: np.ndarray,
    stages: Sequence[Stage],
    bar: Any,
) -> Lanes:
    lanes = at_the_start(problem, points, movable, rows)
    live = lanes.size > 0
    for i, stage in enumerate(along_walls(problem, tuple(stages))):
        if i > 0:
            live &= keep_up(lanes, bar, stage)
        lanes = descend(problem, setting_out(problem, lanes, movable, live, stage), rows, stage)
    return slid(problem, descend, lanes, rows)
