"""Where searches begin: fixed offsets from a problem's origins, the same for all data."""

import functools

import numpy as np

_SPREADS = (1.5, 3.0, 5.0, 2.0, 8.0)


def centre(k: int) -> np.ndarray:
    """(k, 1): just off the origin, where parameters often coincide and the Hessian is singular."""
    return 0.1 * np.cos(2.0 * np.arange(k))[:, None]


def scattered(moving: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Starts (k, count) for the coordinates that move, and which of them are free at first.

    The centre comes first. Of the rest, some hold a few coordinates near 0, which fits a nested
    simpler model, and some hold them far out; the data then choose the others. Some hold none.
    """
    points, free = np.zeros((len(moving), count)), np.ones((len(moving), count), bool)
    if moving.any():
        points[moving], free[moving] = _design(int(moving.sum()), count)
    return points, free


@functools.lru_cache(maxsize=64)
def _design(k: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(k)  # fixed: a longer list begins with the shorter one
    points, free = np.repeat(centre(k), count, axis=1), np.ones((k, count), bool)
    for i in range(1, count):
        drawn = rng.uniform(-1, 1, k) * _SPREADS[i % len(_SPREADS)]
        held = rng.permutation(k) < rng.integers(1, max(k - 1, 2))
        kind = i % 6 if k > 1 else 0
        if kind in (0, 3):  # anywhere, with nothing held
            points[:, i] = drawn
        elif kind == 5 and i < 6 * 2**k:  # at the centre, with some held; there are few such
            free[:, i] = rng.permutation(k) >= rng.integers(1, k)
        else:  # some held far out, and the others near the centre
            points[:, i], free[:, i] = np.where(held, drawn, drawn / 8), ~held
    return points, free
