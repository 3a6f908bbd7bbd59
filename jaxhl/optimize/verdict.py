"""What the end of a lane has shown: a strict optimum, a ridge, a run to an edge, or nothing."""

import enum
import functools
from typing import Any, NamedTuple

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import when, where_needed
from jaxhl.numerics.packing import Flag, Flags, Matrix, Scalar, Vector
from jaxhl.numerics.precision import namespace
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.problem import Problem, Tolerances

_FAR_OUT = 4.0  # a coordinate beyond this, and still moving out, counts as on its way to an edge
_STOPPED = 1e-6  # the longest step of a lane that has met a wall
_ABREAST = 0.3  # of the leader's relative pace


class Status(enum.IntEnum):
    CONVERGED = 0
    BOUNDARY = 1
    NOT_IDENTIFIED = 2
    FAILED = 3
    INVALID_DATA = 4


STATUSES = tuple(status.name.lower() for status in Status)
"""The name of each integer status."""
STATUS_NAMES = np.array(STATUSES)
CONVERGED, BOUNDARY, NOT_IDENTIFIED, FAILED, INVALID_DATA = map(int, Status)
FLAT = -1
"""A ridge, or flat ground at an edge: probes have yet to tell which."""
DEGENERATE = -2
"""A component that has shrunk onto a few observations, whether or not it has an optimum there."""


class Ends(NamedTuple):
    """Where lanes ended, and what each has shown. The value is infinite where there is none."""

    status: Scalar
    point: Vector
    value: Scalar
    hess: Matrix
    runaway: Vector
    """For each coordinate, 1 or -1 if it runs to that edge, else 0."""
    loose: Flags
    """The coordinates that change along flat directions."""
    strict: Flag
    """Whether the coordinates that could move are at a strict optimum."""
    settled: Flag
    """Whether the objective had stopped improving."""

    @property
    def exists(self) -> Any:
        return self.value < np.inf

    def where(self, condition: Any, otherwise: "Ends") -> "Ends":
        xp = namespace(self.value, otherwise.value)
        return Ends(*(xp.where(condition, *pair) for pair in zip(self, otherwise, strict=True)))

    def only(self, condition: Any) -> "Ends":
        return self._replace(value=namespace(self.value).where(condition, self.value, np.inf))


def judge(problem: Problem, lanes: Lanes, rows: Any) -> Ends:
    xp, strict = namespace(lanes.value), lanes.strict
    plain = xp.full_like(lanes.value, FAILED), xp.zeros_like(lanes.point), lanes.movable & False
    doubtful = ~strict & (lanes.value < np.inf)
    status, runaway, loose = where_needed(
        doubtful, functools.partial(_not_strict, problem), (lanes,), plain
    )
    spike = problem.is_degenerate(lanes.point, rows) & (lanes.value < np.inf)
    ends = Ends(
        status=xp.where(spike, DEGENERATE, xp.where(strict, CONVERGED, status)),
        point=xp.where(strict, lanes.point + lanes.move, lanes.point),
        value=xp.where(strict, lanes.value - lanes.gain, lanes.value),
        hess=lanes.hess,
        runaway=runaway * (doubtful & ~spike),
        loose=loose & doubtful,
        strict=strict & ~spike,
        settled=(strict | ((status != FAILED) & (lanes.idle > 0))) & ~spike,
    )
    return _as_roots(problem, ends, rows) if problem.seeks_roots else ends


def _as_roots(problem: Problem, ends: Ends, rows: Any) -> Ends:
    """A minimum above 0 has shown nothing. Roots get values below 0, in their order."""
    xp, size = namespace(ends.value), problem.sizes[rows]
    root = ends.strict & problem.is_root(ends.value, size)
    rank = when(root, lambda: problem.ranking(ends.point, rows) / size, xp.zeros_like(ends.value))
    rank = xp.where(abs(rank) < np.inf, rank / (1 + abs(rank)), 1)
    return ends._replace(
        status=xp.where(ends.strict & ~root, FAILED, ends.status),
        value=xp.where(root, (rank - 2) * size, ends.value),
    )


def _not_strict(problem: Problem, lanes: Lanes) -> tuple[Any, Any, Any]:
    xp, tolerances, point = namespace(lanes.value), problem.tolerances, lanes.point
    curvature, null, _ = flat_directions(lanes.hess, tolerances)
    level = lanes.gain < tolerances.noise(lanes.value, lanes.size)
    flat = level & (abs(curvature.min(axis=0)) < _null_limit(tolerances)) & (lanes.idle > 0)

    # A parameter that grows like the logarithm of the leader runs away too; one that settles lags.
    pace = (abs(lanes.heading) / (1 + abs(point))).max(axis=0)
    runaway = xp.sign(lanes.heading) * (abs(lanes.heading) > _ABREAST * pace)
    at_limit = ((point <= problem.floor) | (point >= tolerances.reach)) & problem.free
    runaway = xp.where(at_limit, xp.sign(point), runaway) * problem.free
    travelled = abs(lanes.heading).max(axis=0) > 1
    far_out = (runaway * point > _FAR_OUT).any(axis=0) & (lanes.gain < lanes.size)
    levelling_off = (lanes.idle > 0) & lanes.done & (abs(lanes.move).max(axis=0) > 1e-2)
    running = at_limit.any(axis=0) | (travelled & (far_out | levelling_off))

    sane = lanes.value < tolerances.eps**-2
    status = xp.where(flat, FLAT, xp.where(running, BOUNDARY, FAILED))
    walled = problem.has_walls & (lanes.radius < _STOPPED) & ~flat
    status = xp.where(
        sane, xp.where(problem.is_on_a_wall(point) | walled, BOUNDARY, status), FAILED
    )
    runaway *= ~walled
    return status, runaway * (status == BOUNDARY), involved(null, tolerances)


def flat_directions(hess: Any, tolerances: Tolerances) -> tuple[Any, Any, Any]:
    """The scaled Hessians' eigenvalues; unit vectors (k, k, lanes) along which they are flat, 0
    for the other directions; and their inverses on those others."""
    xp, (scaled, scales) = namespace(hess), matrices.equilibrate(hess)
    curvature, vectors = matrices.eigen(scaled)
    axes, is_null = vectors * scales[:, None], curvature < _null_limit(tolerances)
    inverse = matrices.product(axes * xp.where(is_null, 0, 1 / curvature), axes)
    return curvature, xp.where(is_null, axes / xp.sqrt((axes * axes).sum(axis=0)), 0), inverse


def involved(null: Any, tolerances: Tolerances) -> Any:
    """Which coordinates change along the flat directions."""
    return abs(null).max(axis=1) > 10 * tolerances.singular**0.5


def _null_limit(tolerances: Tolerances) -> float:
    return 10 * tolerances.singular
