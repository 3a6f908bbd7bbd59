"""Evenly spread draws of a standard Student's t, which all samples share."""

import functools
import math

import numpy as np

from jaxhl.data.samples import Samples

_TURNS = 251


def freedom(d: int) -> int:
    """Tails heavier than a posterior's, and a density that is a whole power."""
    return 6 + d % 2


@functools.lru_cache(maxsize=32)
def standard_draws(d: int, seed: int, stretch: int, count: int) -> np.ndarray:
    """(d, count), from a Kronecker sequence: any run of it is even. Each `stretch` of a seed has a
    random shift of its own."""
    pairs = (d + 1) // 2
    shift = np.random.default_rng([seed, stretch]).random((1 + 2 * pairs, 1))
    uniform = (shift + _strides(1 + 2 * pairs)[:, None] * np.arange(count)) % 1
    angle, length = 2 * np.pi * uniform[1::2], np.sqrt(-np.log1p(-uniform[2::2]) + 1e-300)
    normal = np.concatenate([length * np.cos(angle), length * np.sin(angle)])[:d]
    return normal / np.linalg.norm(normal, axis=0) * np.exp(np.interp(uniform[0], *_radii(d)))


def turns_for(samples: Samples, d: int, seed: int) -> np.ndarray:
    """(samples, d, d): a rotation of those draws for each sample, so that the errors of a study's
    replicates average out. It goes by the sample itself, and not by its place; and by leading
    digits alone, since the last ones differ between machines."""
    mantissas, _ = np.frexp([samples.first, samples.last, samples.counts[:, 0]])
    marks = mantissas.astype(np.float32).view(np.uint32)
    return _turns(d, seed)[(marks % _TURNS).sum(axis=0) % _TURNS]


@functools.lru_cache(maxsize=8)
def _turns(d: int, seed: int) -> np.ndarray:
    ways, upper = np.linalg.qr(np.random.default_rng(seed).normal(size=(_TURNS, d, d)))
    return ways * np.sign(np.einsum("...ii->...i", upper))[:, None]


@functools.cache
def _strides(count: int) -> np.ndarray:
    """The golden ratio for the radius, which matters most; then roots of other primes."""
    primes = (n for n in range(2, 10**4) if n != 5 and all(n % m for m in range(2, n)))
    return np.array([(1 + math.sqrt(5)) / 2, *(math.sqrt(next(primes)) for _ in range(count - 1))])


@functools.cache
def _radii(d: int) -> tuple[np.ndarray, np.ndarray]:
    """The cdf of the distance from the centre, and the logarithms at which it is taken."""
    logs, df = np.linspace(-25, 10, 35_001), freedom(d)
    log_density = d * logs - (df + d) / 2 * np.log1p(np.exp(2 * logs) / df)
    density = np.exp(log_density - log_density.max())
    cdf = np.append(0, np.cumsum(density[1:] + density[:-1]))
    return cdf / cdf[-1], logs
