"""Mixtures of two log-normals or Weibulls, on samples with small and tied groups, against EM."""

import collections

import numpy as np
from scipy import optimize

import jaxhl as hl
from jaxhl.distributions.interface import from_values

SAMPLES, STARTS, BELOW = 100, 40, 2.0
LEAST_VALUES, WIDEST_RATIO = 3, 30  # of a sound maximum: a component's times; the two spreads


def sample(rng):
    """Wear-out, and a group that is early or late, small or large, and perhaps tied."""
    wear = 900 * rng.weibull(rng.uniform(1.5, 5), rng.choice([25, 50, 100]))
    size, place = rng.choice([3, 4, 6, 10, 30]), rng.choice([3, 25, 100, 4000])
    x = np.append(wear, place * rng.weibull(rng.uniform(2, 12), size))
    return np.ceil(x) if rng.random() < 0.6 else x


def normal_part(y, weights):
    """The log-density of the best law for these weights, and its spread."""
    mean = weights @ y / weights.sum()
    spread = np.sqrt(weights @ (y - mean) ** 2 / weights.sum())
    return -(((y - mean) / spread) ** 2) / 2 - np.log(spread * np.sqrt(2 * np.pi)), spread


def gumbel_part(y, weights):
    """The logarithm of a Weibull."""
    centred = y - y[weights > 1e-200].max()

    def score(shape):
        tilted = weights * np.exp(np.minimum(shape * centred, 0))
        return 1 / shape + weights @ y / weights.sum() - tilted @ y / tilted.sum()

    shape = optimize.brentq(score, 1e-3, 1e6)
    mean = weights @ np.exp(np.minimum(shape * centred, 0)) / weights.sum()
    z = shape * centred - np.log(mean)
    return np.log(shape) + z - np.exp(z), 1 / shape


def by_em(part, x, shares):
    """The log-likelihood at which it ends, if that is a sound maximum; else -inf."""
    y, before = np.log(x), -np.inf
    for _ in range(200):
        densities, spreads = zip(*(part(y, each) for each in shares), strict=True)
        logs = np.log(shares.mean(axis=1))[:, None] + densities
        total = np.logaddexp(*logs)
        shares, gain, before = np.exp(logs - total), total.sum() - before, total.sum()
        if not gain > 1e-4:
            break
    is_sound = min(values_under(x, each) for each in shares) >= LEAST_VALUES
    is_sound &= max(spreads) < WIDEST_RATIO * min(spreads) and gain < 1e-3
    return before - y.sum() if is_sound else -np.inf


def values_under(x, shares):
    return len(np.unique(x[shares > 0.5]))


def best_by_em(part, x, rng):
    """Each start gives one component a run of the ordered sample."""
    x, best = np.sort(x), -np.inf
    runs = [(0, size) for size in (3, 4, 6, 10, 30)] + [(-size, None) for size in (3, 4, 6, 10, 30)]
    runs += [sorted(rng.choice(len(x), 2, replace=False)) for _ in range(STARTS - len(runs))]
    for start, stop in runs:
        first = np.zeros(len(x))
        first[start:stop] = 1
        try:
            best = max(best, by_em(part, x, np.array([first, 1 - first])))
        except ValueError:  # a component has shrunk onto one value, or has none
            continue
    return best


def judged(name, part, seed):
    rng = np.random.default_rng(seed)
    x = sample(rng)
    fit, best = hl.fit(f"mixture({name}, {name})", x), best_by_em(part, x, rng)
    p, *values = fit.params.values()
    own = [from_values(hl.model(name), each) for each in (values[:2], values[2:])]
    logs = np.log([[p], [1 - p]]) + [law.logpdf(x) for law in own]
    # A component that is outweighed everywhere may still be broad.
    is_on_one = any(np.ptp(x[each > each.max() - np.log(1e3)]) == 0 for each in logs)
    is_converged = fit.status == "converged"
    marks = {
        fit.status: True,
        "BELOW A SOUND MAXIMUM": is_converged and fit.loglik < best - BELOW,
        "ON ONE VALUE": is_converged and is_on_one,
        "not converged, and below": not is_converged and fit.loglik < best - BELOW,
    }
    if any(applies for mark, applies in marks.items() if mark != fit.status):
        print(f"{name}, seed {seed}: {fit.status} at {fit.loglik:.2f}; EM {best:.2f}", flush=True)
    return [mark for mark, applies in marks.items() if applies]


def tally():
    parts = {"Weibull": gumbel_part, "LogNormal": normal_part}
    with np.errstate(all="ignore"):
        marks = (
            x for each in parts.items() for seed in range(SAMPLES) for x in judged(*each, seed)
        )
        return dict(collections.Counter(marks))
