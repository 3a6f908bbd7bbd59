"""Random draws that depend on their position alone, not on how the work is divided."""

import dataclasses
import hashlib

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxhl.data.samples import Samples
from jaxhl.data.schemes.scheme import Draws
from jaxhl.distributions.distribution import Distribution, Model
from jaxhl.distributions.interface import from_values, steady_isf, values_of
from jaxhl.numerics.control import ceil_div
from jaxhl.numerics.elementary import logit
from jaxhl.runtime import programs
from jaxhl.runtime.devices import on_cpu

_ROOM = 1 << 18  # draws in a call
_BLOCK_ON_A_CPU = 1 << 11
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


@dataclasses.dataclass(frozen=True)
class Stream(Draws):
    """Replicates `start` to `stop` of endless tables of draws, one for each purpose."""

    name: str
    start: int
    stop: int
    n: int

    @property
    def reps(self) -> int:  # type: ignore[override]
        return self.stop - self.start

    def uniform(self, purpose: str, width: int | None = None) -> np.ndarray:
        return self._table(purpose, self.n if width is None else width, None, np.zeros(0))

    def lifetimes(self, dist: Distribution, purpose: str = "") -> Samples:
        params = np.array(values_of(dist), np.float64)
        return Samples(self._table(purpose, self.n, type(dist), params))

    def isf(self, dist: Distribution, tails: np.ndarray) -> np.ndarray:
        return steady_isf(dist, tails)

    def _table(
        self, purpose: str, width: int, model: Model | None, params: np.ndarray
    ) -> np.ndarray:
        name = f"{self.name}/{purpose}" if purpose else self.name
        key = np.frombuffer(hashlib.sha256(name.encode()).digest()[:8], "<u4")
        flat = np.empty(self.reps * width)
        for at in range(0, len(flat), _ROOM):
            part = flat[at : at + _ROOM]
            first, count = np.int64(self.start * width + at), np.int64(len(part))
            drawn = programs.run(_draws, (model,), key, params, first, count)
            part[:] = np.asarray(drawn)[:count]
        return flat.reshape(-1, width)


def _draws(model: Model | None, key: Array, params: Array, first: Array, count: Array) -> Array:
    """The draws from number `first` on. Only the blocks that hold `count` of them are made."""
    size = _BLOCK_ON_A_CPU if on_cpu() else _ROOM

    def block(i: Array, flat: Array) -> Array:
        bits = threefry(key, (first + i * size + jnp.arange(size)).astype(jnp.uint64))
        # The middle of one of 2^52 equal cells: never 0 or 1.
        drawn = ((bits >> 12).astype(jnp.int64).astype(jnp.float64) + 0.5) / 2.0**52
        if model is not None:
            drawn = jnp.exp(from_values(model, params).chain().inverse(logit(drawn)))
        return lax.dynamic_update_slice_in_dim(flat, drawn, i * size, 0)

    return lax.fori_loop(0, ceil_div(count, size), block, jnp.zeros(_ROOM))


def threefry(key: Array, counter: Array) -> Array:
    """The Threefry-2x32 generator of Salmon et al. (2011), from 64 bits to 64 bits.

    It is JAX's own generator, written out: on a CPU, JAX runs its rounds as a loop that cannot be
    fused. Nor can a JAX setting or version change a stored study's draws.
    """
    keys = (key[0], key[1], key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    high, low = (counter >> 32).astype(jnp.uint32) + keys[0], counter.astype(jnp.uint32) + keys[1]
    for i in range(1, 6):
        for turn in _ROTATIONS[(i - 1) % 2]:
            high = high + low
            low = (low << turn | low >> (32 - turn)) ^ high
        high, low = high + keys[i % 3], low + keys[(i + 1) % 3] + i
    return high.astype(jnp.uint64) << 32 | low.astype(jnp.uint64)
