"""The search inside a user's program: the same rounds, stages and steps, joined by JAX's loops.

Shapes are fixed here, so a round takes two lanes for every sample at a time, and masks those that
are not wanted. All rounds and stages share one loop, so that Newton's method is compiled once.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.numerics.control import ceil_div, rows_of
from jaxhl.numerics.packing import packed, unpacked
from jaxhl.optimize.findings import Findings
from jaxhl.optimize.newton import Lanes, advance
from jaxhl.optimize.problem import Problem
from jaxhl.optimize.search import Round
from jaxhl.optimize.stages import Stage, along_walls, at_the_start, keep_up, limits_on, setting_out
from jaxhl.optimize.verdict import Ends, judge
from jaxhl.runtime.devices import on_cpu
from jaxhl.runtime.internals.fusion import as_one_kernel

_PAIR = 2
_BLOCK_ON_A_CPU, _BLOCK_ON_AN_ACCELERATOR = 64, 1024  # lanes that advance together


def search(problem: Problem, rounds: Sequence[Round]) -> Findings:
    rounds = [each._replace(stages=along_walls(problem, each.stages)) for each in rounds]
    play = functools.partial(_play, problem, rounds)
    return lax.fori_loop(0, len(rounds), play, Findings.none(problem))


def _play(problem: Problem, rounds: Sequence[Round], i: Array, before: Findings) -> Findings:
    """Round number i."""
    most, samples = max(len(each.stages) for each in rounds), len(problem.sizes)
    stages = jnp.asarray([(each.stages * most)[:most] for each in rounds], float)[i]
    lane_count, stage_count = jnp.asarray([(each.lanes, len(each.stages)) for each in rounds])[i]
    rows = jnp.tile(np.arange(samples), _PAIR)

    def of_round(part: Callable[[Round], Any]) -> Any:
        return lax.switch(i, [functools.partial(part, each) for each in rounds])

    wanted = of_round(lambda each: each.wanted(problem, before) & (problem.sizes > 0))
    bar = jnp.tile(before.bar, _PAIR)

    def play_pair(pair: Array, found: Findings) -> Findings:
        index = pair * _PAIR + jnp.arange(_PAIR)
        live = (wanted & (index < lane_count)[:, None]).reshape(-1)
        points, movable = of_round(lambda each: each.launched(problem, found, index))
        lanes = _down(problem, points, movable, rows, live, bar, stages, stage_count)
        ends = packed(judge(problem, lanes, rows)).reshape(-1, _PAIR, samples)
        ends = of_round(
            lambda each: jnp.broadcast_to(each.reviewed(problem, found, ends, index), ends.shape)
        )
        return found.with_ends(problem, packed(unpacked(Ends, ends).only(wanted)))

    pairs = jnp.where(wanted.any(), ceil_div(lane_count, _PAIR), 0)
    return lax.fori_loop(0 * pairs, pairs, play_pair, before)


def _down(
    problem: Problem,
    points: Array,
    movable: Array,
    rows: Array,
    live: Array,
    bar: Array,
    stages: Array,
    count: Array,
) -> Lanes:
    """The live lanes after the first `count` of the stages. The others have no value."""

    def take_stage(i: Array, state: tuple[Lanes, Array]) -> tuple[Lanes, Array]:
        (last, live), stage = state, Stage(*stages[i])
        stage = stage._replace(rough=stage.rough > 0)
        live &= (i == 0) | keep_up(last, bar, stage)
        return _descend(
            problem, setting_out(problem, last, movable, live, stage), rows, stage
        ), live

    first = at_the_start(problem, points, movable, rows)
    return lax.fori_loop(0 * count, count, take_stage, (first, live))[0]


def _descend(problem: Problem, lanes: Lanes, rows: Array, stage: Stage) -> Lanes:
    """The lanes that have steps left wait on a stack. Each turn takes a block from its top and
    puts back those that go on, so a finished lane's place is refilled and none waits."""
    block = _BLOCK_ON_A_CPU if on_cpu() else _BLOCK_ON_AN_ACCELERATOR
    place, limits = np.arange(min(block, len(rows)), dtype=np.int32), limits_on(problem, stage)

    def turn(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        table, stack, top = state
        base = jnp.maximum(top - len(place), 0)
        taken, live = lax.dynamic_slice_in_dim(stack, base, len(place)), base + place < top
        taken = jnp.where(live, taken, taken[0])
        some = unpacked(Lanes, rows_of(table, taken).T)
        at = problem.evaluate(some.trial, rows_of(rows, taken), live, stage.rough)
        moved = advance(some, at, limits)
        table = _stored(table, taken, packed(moved).T, top - base)
        return table, *_pushed(stack, base, taken, (moved.left > 0) & live)

    def work() -> Array:
        every = jnp.arange(len(rows), dtype=np.int32)
        waiting = _pushed(0 * every, jnp.int32(0), every, lanes.left > 0)
        table, _, _ = lax.while_loop(lambda x: x[2] > 0, turn, (packed(lanes).T, *waiting))
        return table.T

    return unpacked(Lanes, as_one_kernel(work))


# A CPU moves lanes fastest one by one, and an accelerator all at once.


def _stored(table: Array, places: Array, rows: Array, count: Array) -> Array:
    if not on_cpu():
        used = np.arange(len(places)) < count
        return table.at[jnp.where(used, places, len(table))].set(rows, mode="drop")

    def store(i: Array, table: Array) -> Array:
        return lax.dynamic_update_index_in_dim(table, rows[i], places[i], 0)

    return lax.fori_loop(0 * count, count, store, table)


def _pushed(stack: Array, top: Array, lanes: Array, going: Array) -> tuple[Array, Array]:
    if not on_cpu():
        tops = top + jnp.cumsum(going, dtype=top.dtype)
        return stack.at[jnp.where(going, tops - 1, len(stack))].set(lanes, mode="drop"), tops[-1]

    def push(state: tuple[Array, Array], lane: tuple[Array, Array]) -> tuple[Any, None]:
        (stack, top), (number, goes) = state, lane
        return (lax.dynamic_update_index_in_dim(stack, number, top, 0), top + goes), None

    return lax.scan(push, (stack, top), (lanes, going))[0]
