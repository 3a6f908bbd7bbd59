"""What the end of a lane has shown: a strict optimum, a ridge, a run to an edge, or nothing."""

import enum
import functools
from typing import NamedTuple

import numpy as np

from jaxhl.numerics import matrices
from jaxhl.numerics.control import when, where_needed
from jaxhl.numerics.precision import namespace
from jaxhl.numerics.shapes import Flag, Flags, Index, Matrix, Scalar, Vector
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
"""See `Problem.is_degenerate`. It makes no difference whether there is an optimum there."""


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
    def exists(self) -> Flag:
        return self.value < np.inf

    def where(self, condition: Flag, otherwise: "Ends") -> "Ends":
        xp = namespace(self.value, otherwise.value)
        return Ends(*(xp.where(condition, *pair) for pair in zip(self, otherwise, strict=True)))

    def only(self, condition: Flag) -> "Ends":
        return self._replace(value=namespace(self.value).where(condition, self.value, np.inf))


def judge(problem: Problem, lanes: Lanes, rows: Index) -> Ends:
    """A strict optimum takes its last, tiny step unseen. Only the other lanes need a diagnosis."""
    xp, strict = namespace(lanes.value), lanes.strict
    exists = lanes.value < np.inf
    is_doubtful = ~strict & exists
    status, runaway, loose = where_needed(
        is_doubtful,
        functools.partial(_diagnosis, problem),
        inputs=(lanes,),
        otherwise=(
            xp.full_like(lanes.value, FAILED),
            xp.zeros_like(lanes.point),
            lanes.movable & False,
        ),
    )
    is_degenerate = problem.is_degenerate(lanes.point, rows) & exists
    ends = Ends(
        status=xp.where(is_degenerate, DEGENERATE, xp.where(strict, CONVERGED, status)),
        point=xp.where(strict, lanes.point + lanes.move, lanes.point),
        value=xp.where(strict, lanes.value - lanes.gain, lanes.value),
        hess=lanes.hess,
        runaway=runaway * (is_doubtful & ~is_degenerate),
        loose=loose & is_doubtful,
        strict=strict & ~is_degenerate,
        settled=(strict | ((status != FAILED) & (lanes.idle > 0))) & ~is_degenerate,
    )
    return _as_roots(problem, ends, rows) if problem.seeks_roots else ends


def _as_roots(problem: Problem, ends: Ends, rows: Index) -> Ends:
    """A minimum above 0 has shown nothing. Roots get values below 0, in their order."""
    xp, size = namespace(ends.value), problem.sizes[rows]
    root = ends.strict & problem.is_root(ends.value, size)
    rank = when(root, lambda: problem.ranking(ends.point, rows) / size, xp.zeros_like(ends.value))
    rank = xp.where(abs(rank) < np.inf, rank / (1 + abs(rank)), 1)  # between -1 and 1
    return ends._replace(
        status=xp.where(ends.strict & ~root, FAILED, ends.status),
        value=xp.where(root, (rank - 2) * size, ends.value),
    )


def _diagnosis(problem: Problem, lanes: Lanes) -> tuple[Scalar, Vector, Flags]:
    """Of lanes that are at no strict optimum: the status, `runaway` and `loose` of their ends."""
    xp, tolerances = namespace(lanes.value), problem.tolerances
    curvature, null, _ = flat_directions(lanes.hess, tolerances)
    is_flat = _is_flat(lanes, curvature, tolerances)
    runaway, is_running = _run_to_an_edge(problem, lanes)
    has_met_a_wall = problem.has_walls & (lanes.radius < _STOPPED) & ~is_flat
    has_overflowed = ~(lanes.value < tolerances.eps**-2)

    status = xp.where(is_flat, FLAT, xp.where(is_running, BOUNDARY, FAILED))
    status = xp.where(problem.is_on_a_wall(lanes.point) | has_met_a_wall, BOUNDARY, status)
    status = xp.where(has_overflowed, FAILED, status)
    return status, runaway * ((status == BOUNDARY) & ~has_met_a_wall), involved(null, tolerances)


def _is_flat(lanes: Lanes, curvature: Vector, tolerances: Tolerances) -> Flag:
    """It has stopped gaining, and its least curvature is 0."""
    is_level = lanes.gain < tolerances.noise(lanes.value, lanes.size)
    return is_level & (abs(curvature.min(axis=0)) < _null_limit(tolerances)) & (lanes.idle > 0)


def _run_to_an_edge(problem: Problem, lanes: Lanes) -> tuple[Vector, Flag]:
    """The way that each coordinate has lately run; and whether the lane is bound for an edge."""
    xp, point, heading = namespace(lanes.value), lanes.point, lanes.heading
    # A parameter that grows like the logarithm of the leader runs away too; one that settles lags.
    pace = (abs(heading) / (1 + abs(point))).max(axis=0)
    runaway = xp.sign(heading) * (abs(heading) > _ABREAST * pace)
    is_at_a_limit = ((point <= problem.floor) | (point >= problem.tolerances.reach)) & problem.free
    runaway = xp.where(is_at_a_limit, xp.sign(point), runaway) * problem.free

    has_travelled = abs(heading).max(axis=0) > 1
    is_far_out = (runaway * point > _FAR_OUT).any(axis=0) & (lanes.gain < lanes.size)
    levels_off = (lanes.idle > 0) & lanes.done & (abs(lanes.move).max(axis=0) > 1e-2)
    return runaway, is_at_a_limit.any(axis=0) | (has_travelled & (is_far_out | levels_off))


def flat_directions(hess: Matrix, tolerances: Tolerances) -> tuple[Vector, Matrix, Matrix]:
    """The scaled Hessians' eigenvalues; columns that are unit vectors along which they are flat,
    and 0 for the other directions; and their inverses on those others."""
    xp, (scaled, scales) = namespace(hess), matrices.equilibrate(hess)
    curvature, vectors = matrices.eigen(scaled)
    axes, is_null = vectors * scales[:, None], curvature < _null_limit(tolerances)
    inverse = matrices.product(axes * xp.where(is_null, 0, 1 / curvature), axes)
    return curvature, xp.where(is_null, axes / xp.sqrt((axes * axes).sum(axis=0)), 0), inverse


def involved(null: Matrix, tolerances: Tolerances) -> Flags:
    """Which coordinates change along the flat directions."""
    return abs(null).max(axis=1) > 10 * tolerances.singular**0.5


def _null_limit(tolerances: Tolerances) -> float:
    return 10 * tolerances.singular
