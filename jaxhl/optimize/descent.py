"""Taking lanes down one stage. Each turn evaluates the live lanes, and moves each by a step.

The step knows nothing of the objective, so one program serves all with as many coordinates.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.numerics.control import ceil_div
from jaxhl.numerics.packing import packed, places, unpacked
from jaxhl.numerics.shapes import Index, Packed
from jaxhl.optimize.culling import futile
from jaxhl.optimize.newton import Lanes, StepLimits, advance
from jaxhl.optimize.problem import Evaluation, Problem, Tolerances
from jaxhl.optimize.stages import Stage, limits_on
from jaxhl.runtime import programs
from jaxhl.runtime.devices import Work, aligned
from jaxhl.runtime.internals.fusion import as_one_kernel, loop_body

_BLOCK = 32  # lanes that advance together
_ROOM = 65 * _BLOCK  # lanes in a call; rows a power of two long would collide in the cache
# With more coordinates, NumPy's overhead counts for less than the wait for another program.
_MOST_COORDINATES = {"small": 6, "bulk": 12}

Descend = Callable[[Problem, Lanes, Index, Stage], Lanes]
"""`descend`, or a variant of it."""


def descend(problem: Problem, lanes: Lanes, rows: Index, stage: Stage) -> Lanes:
    """Advance each lane, on the sample in `rows`, until it has no steps left."""
    table, live = packed(lanes), np.flatnonzero(lanes.left > 0)
    if not len(live):
        return lanes
    place = places(Lanes, len(lanes.point))
    step = _stepper(len(lanes.point), problem.work, limits_on(problem, stage))
    culls = stage.culls and len(problem.sizes) == 1
    # `state` has the live lanes alone. Each goes back to the table when it stops.
    state, turn = table if len(live) == len(rows) else table.take(live, axis=1), 0
    while len(live):
        state = step(state, problem.evaluate(state[place.trial], rows[live], rough=stage.rough))
        turn += 1
        if culls and turn > 2 and turn % 2:
            table[:, live] = state
            dropped = futile(problem, unpacked(Lanes, table), stage)
            table[place.left, dropped], table[place.value, dropped] = 0, np.inf
            state = table.take(live, axis=1)
        steps_left = state[place.left.start]
        if len(going := steps_left.nonzero()[0]) < len(live):
            stopped = (steps_left == 0).nonzero()[0]
            table[:, live[stopped]] = state.take(stopped, axis=1)
            live, state = live[going], state.take(going, axis=1)
    return unpacked(Lanes, table)


def step_program(k: int, work: Work) -> programs.Program | None:
    """None where NumPy takes the steps."""
    if k > _MOST_COORDINATES[work]:
        return None
    height = places(Lanes, k)[-1].stop + places(Evaluation, k)[-1].stop + 1
    return programs.program(_advance_blocks, (k,), [((height, _ROOM), float)], "search", "small")


def _stepper(k: int, work: Work, limits: StepLimits) -> Callable[[Packed, Evaluation], Packed]:
    """`advance`, of packed lanes."""
    if (program := step_program(k, work)) is None:
        return lambda state, at: packed(advance(unpacked(Lanes, state), at, limits))
    return _CompiledStep(program, limits)


class _CompiledStep:
    """It fills the one array that `_advance_blocks` takes, and calls that."""

    def __init__(self, program: programs.Program, limits: StepLimits) -> None:
        self._program, self._given = program, aligned(program.request.shapes[0][0])
        numbers = [*limits.floor[:, 0], limits.enough, *limits.tolerances]
        self._given[-1, 1 : 1 + len(numbers)] = numbers

    def __call__(self, state: Packed, at: Evaluation) -> Packed:
        count = state.shape[1]
        fields = [state, *(each.reshape(-1, count) for each in at)]
        if count <= _ROOM:
            return self._of_some(fields)
        starts = range(0, count, _ROOM)
        return np.hstack([self._of_some([x[:, i : i + _ROOM] for x in fields]) for i in starts])

    def _of_some(self, fields: list[Packed]) -> Packed:
        given, count = self._given, fields[0].shape[1]
        given[-1, 0] = blocks = ceil_div(count, _BLOCK)
        np.concatenate(fields, out=given[:-1, :count])
        given[:-1, count : blocks * _BLOCK] = given[:-1, :1]  # harmless lanes fill the last block
        return np.asarray(self._program(given))[:, :count]


def _advance_blocks(k: int, given: Array) -> Array:
    """`given` has the packed lanes above their packed evaluations. Its last row has the number of
    blocks in use, and then the limits. One array is quicker to pass than several."""
    place = places(Lanes, k)
    height = place[-1].stop

    def advance_block(i: Array, moved: Array) -> Array:
        floor, enough = given[-1, 1 : k + 1, None], given[-1, k + 1]
        tolerances = Tolerances(*given[-1, k + 2 : k + 2 + len(Tolerances._fields)])
        block = lax.dynamic_slice_in_dim(given, i * _BLOCK, _BLOCK, 1)
        lanes, at = unpacked(Lanes, block[:height]), unpacked(Evaluation, block[height:-1])
        advanced = advance(lanes, at, StepLimits(floor, enough, tolerances))
        # Packed first, the fields would not be vectorized.
        for rows, field in zip(place, advanced, strict=True):
            corner = np.int32(rows.start), i * _BLOCK
            moved = lax.dynamic_update_slice(moved, field.reshape(-1, _BLOCK).astype(float), corner)
        return moved

    def work() -> Any:
        blocks = given[-1, 0].astype(np.int32)
        return lax.fori_loop(
            0 * blocks, blocks, loop_body(advance_block), jnp.zeros((height, _ROOM))
        )

    return as_one_kernel(work)
