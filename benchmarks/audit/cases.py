"""A case is a few plain values, from which its data follow."""

from typing import NamedTuple

import numpy as np

import jaxhl as hl
from benchmarks.audit import models

KINDS = [
    "complete",
    "complete",
    "rounded",
    "censored",
    "stopped",
    "inspected",
    "late",
    "limited",
    "mixed",
]
METHODS = ["mle"] * 12 + [
    "mps",
    "mps",
    "ls",
    "wls",
    "cvm",
    "ad",
    "rad",
    "percentile",
    "rank",
    "lmoments",
    "lad",
]
UNITS = (1.0, 1.0, 1e-9, 1e-3, 60.0, 1e4, 1e9)
SIZES = (2, 3, 5, 8, 12, 20, 20, 30, 30, 50, 50, 100, 100, 200, 300, 1000, 10_000)


class Case(NamedTuple):
    model: str
    kind: str
    n: int
    unit: float
    method: str
    seed: int

    @classmethod
    def drawn(cls, rng, groups=models.GROUPS):
        def one_of(choices):
            return choices[rng.integers(len(choices))]

        model, kind, method = one_of(one_of(groups)), one_of(KINDS), one_of(METHODS)
        takes = ["complete", "rounded"] + ["censored", "stopped"] * (method in ("mps", "rank"))
        is_plain = model in models.PLAIN or method == "mps"
        method = method if kind in takes and is_plain else "mle"
        return cls(model, kind, one_of(SIZES), one_of(UNITS), method, int(rng.integers(2**31)))

    def simpler(self):
        """Cases one step nearer to the plainest."""
        changes = [{"n": n} for n in sorted(set(SIZES)) if n < self.n]
        changes += [{"kind": "complete"}, {"unit": 1.0}, {"method": "mle"}]
        return [each for change in changes if (each := self._replace(**change)) != self]

    def truth(self):
        return models.truth_of(self.model, np.random.default_rng(self.seed), self.unit)

    def data(self, replicate=0):
        truth, rng = self.truth(), np.random.default_rng([self.seed, replicate])
        finite = truth.cdf(np.inf)

        def quantile(low, high, size=self.n):
            return truth.ppf(finite * rng.uniform(low, high, size))

        is_late, is_limited = (self.kind in (each, "mixed") for each in ("late", "limited"))
        entry = quantile(0, 0.5) * rng.integers(2, size=self.n) * is_late
        limit = quantile(0.6, 0.99) if is_limited else np.full(self.n, np.inf)
        life = truth.ppf(rng.uniform(truth.cdf(entry), truth.cdf(limit) if is_limited else 1))
        lower = upper = life = np.clip(life, np.nextafter(entry, np.inf), limit)
        if self.kind == "rounded":
            step = np.diff(truth.ppf(finite * np.array([0.25, 0.75])))[0] / 8
            lower = upper = np.ceil(life / step) * step
        if self.kind in ("inspected", "mixed"):
            visits = np.concatenate([[0], np.sort(quantile(0.05, 0.95, 6)), [np.inf]])
            after = np.searchsorted(visits, life)
            is_seen = (self.kind == "mixed") & (rng.random(self.n) < 0.5)
            lower = np.where(is_seen, life, np.maximum(visits[after - 1], entry))
            upper = np.where(is_seen, life, np.minimum(visits[after], limit))
        ends = {"censored": quantile(0.3, 1), "stopped": quantile(0.3, 0.9, 1)}
        end = ends.get(self.kind, truth.ppf(0.999 * finite) if finite < 1 else np.inf)
        is_running = (lower > end) & (end > entry) & (not is_limited)
        lower, upper = np.where(is_running, end, lower), np.where(is_running, np.inf, upper)
        return hl.Lifetimes.from_intervals(lower, upper, entry, limit=limit)
