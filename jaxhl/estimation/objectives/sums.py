"""All that a fit compiles for its model: a loss and its derivatives, summed over runs of rows.

A run is a point, and a stretch of the rows of one sample. It is computed a tile at a time. Any
samples, of any sizes, from any starts, are a list of runs; so one program serves them all.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.distributions.distribution import Model
from jaxhl.estimation.objectives import kernels
from jaxhl.estimation.objectives.methods import Term
from jaxhl.numerics.control import ceil_div
from jaxhl.runtime import programs
from jaxhl.runtime.devices import Work, on_cpu
from jaxhl.runtime.internals.fusion import as_one_kernel, loop_body, sums_of

PAGE = 1 << 20
"""How many rows a program has in view."""
MARGIN = 1 << 14
"""And how many more, so that a run that begins on a page also ends there."""
WIDEST = 1024
"""The most rows in any tile."""
_TILE_BYTES = 256  # on a CPU


class Tiling(NamedTuple):
    """The shapes of a program. They depend on no sample's neighbours, and so neither do sums."""

    width: int
    """The rows in a tile."""
    longest: int
    """The most rows in a run. A longer sample is several runs."""
    runs: int
    """The most in a call."""
    group: int
    """How many runs are computed together. A call computes only the groups that are in use."""


def tiling_for(term: Term, dtype: Any, work: Work, by_row: bool = False) -> Tiling:
    """A CPU is quickest at one run at a time. An accelerator wants as many as the last few lanes
    of a search can afford."""
    if kernels.is_integral(term.loss):
        return Tiling(width=1, longest=1, runs=256, group=1 if on_cpu(work) else 256)
    if by_row:
        return Tiling(width=1, longest=1, runs=33 * 256, group=256)
    if on_cpu(work):
        return Tiling(
            width=_TILE_BYTES // np.dtype(dtype).itemsize, longest=MARGIN, runs=65 * 32, group=1
        )
    width = WIDEST if term.weight.shape[1] > WIDEST else 128
    return Tiling(width=width, longest=width, runs=8192, group=512)


class Runs(NamedTuple):
    """Runs are the last axis."""

    links: Any
    firsts: Any
    """The place of each one's first row in the columns."""
    lengths: Any


class Kernel(NamedTuple):
    model: Model
    loss: kernels.Loss
    dtype: Any
    """In which a tile is computed. Tiles are added in that of the links."""
    tiling: Tiling
    derivatives: bool = True

    def sums(self, runs: Runs, groups: Array, columns: Sequence[Array]) -> Array:
        """(entries, runs), for the first so many groups of runs. The others are 0."""
        size = self.tiling.group

        def store_group(g: Array, results: Array) -> Array:
            group = Runs(*(lax.dynamic_slice_in_dim(each, g * size, size, -1) for each in runs))
            totals = self._of_group(group, columns)
            return lax.dynamic_update_slice_in_dim(results, totals, g * size, 1)

        return lax.fori_loop(0 * groups, groups, store_group, self._zeros(runs))

    def _of_group(self, runs: Runs, columns: Sequence[Array]) -> Array:
        links, width = runs.links.astype(self.dtype), self.tiling.width
        firsts, lengths = runs.firsts.astype(np.int32), runs.lengths.astype(np.int32)

        def add_tile(i: Any, totals: Array) -> Array:
            weight, *others = (_tiles(x, firsts + i * width, width, self.dtype) for x in columns)
            is_own = np.arange(width, dtype=np.int32) < (lengths - i * width)[:, None]
            here = [jnp.where(is_own, weight, 0), *others]
            shares = kernels.shares(self.model, self.loss, links, here, self.derivatives)
            return totals + jnp.stack(sums_of(shares)).astype(totals.dtype)

        if self.tiling.longest <= width:
            return add_tile(0, self._zeros(runs))
        tiles = ceil_div(lengths.max(), width)
        return lax.fori_loop(0 * tiles, tiles, loop_body(add_tile), self._zeros(runs))

    def _zeros(self, runs: Runs) -> Array:
        k, count = runs.links.shape
        return jnp.zeros(
            (kernels.entry_count(k if self.derivatives else 0), count), runs.links.dtype
        )


def _tiles(column: Array, firsts: Array, width: int, dtype: Any) -> Array:
    """(len(firsts), width)."""

    def tile(first: Array) -> Array:
        return lax.dynamic_slice_in_dim(column, first, width, allow_negative_indices=False)

    return jax.vmap(tile)(firsts).astype(dtype)


def program_for(
    model: Model, term: Term, dtype: Any, work: Work, by_row: bool = False
) -> programs.Program:
    """It takes the `Runs`, stacked, with one more column that counts the groups in use; and a page
    of each of the term's columns."""
    tiling = tiling_for(term, dtype, work, by_row)
    shapes: list[programs.Shape] = [((len(model.param_names) + 2, tiling.runs + 1), float)]
    shapes += [((PAGE + MARGIN,), float)] * term.column_count
    kernel = Kernel(model, term.loss, np.dtype(dtype).name, tiling)
    return programs.program(_sums, (kernel,), shapes, "search", work)


def _sums(kernel: Kernel, given: Array, *page: Array) -> Array:
    def work() -> Array:
        runs, groups = given[:, :-1], given[0, -1].astype(np.int32)
        return kernel.sums(Runs(runs[:-2], runs[-2], runs[-1]), groups, page)

    return as_one_kernel(work)
