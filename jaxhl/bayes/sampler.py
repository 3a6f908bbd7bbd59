"""Importance sampling, with as much effort as each posterior needs.

An *effort* fits a proposal to some pilot draws, and then draws from it until the effective size is
reached. A sample whose diagnostics fail goes on to the next effort, with more components.
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from jaxhl.bayes import weights as weighted
from jaxhl.bayes.landmarks import PEAKS, RUNGS, Landmarks
from jaxhl.bayes.mixture import Mixture, products_of
from jaxhl.bayes.sampled import Doubt, Sampled
from jaxhl.bayes.standard import standard_draws, turns_for
from jaxhl.bayes.target import REACH, Target
from jaxhl.numerics.control import ceil_div
from jaxhl.runtime.threads import stop_if_cancelled


class Effort(NamedTuple):
    components: int
    pilots: int
    pilot_size: int
    rounds: int
    """The most rounds of final draws."""


EFFORTS = (
    Effort(components=1, pilots=1, pilot_size=256, rounds=3),
    Effort(components=4, pilots=2, pilot_size=1024, rounds=8),
    Effort(components=12, pilots=4, pilot_size=4096, rounds=25),
    Effort(components=30, pilots=8, pilot_size=16384, rounds=80),
    Effort(components=60, pilots=12, pilot_size=32768, rounds=300),
)
_LEAST_AIM = 300  # fewer draws could not be checked
_AT_ONCE = 1 << 16  # draws, which stay in the cache
_EM_STEPS = 3
_HEAVIEST = 16  # times the mean: a pilot's weights are cut off there
_WEIGHTLESS = 1e-16
_WORST_TAIL = 0.7
_UNDERDRAWN = 20  # the posterior over the proposal, at a landmark that draws may have missed
_MAY_BE_MISSED = 0.005  # of the mass


def kept_draws(aim: int) -> int:
    """How many weighted draws are kept for this effective size."""
    return 256 * ceil_div(3 * max(aim, _LEAST_AIM) // 2, 256)


def sample(target: Target, marks: Landmarks, aim: int, seed: int) -> Sampled:
    size, _, d = marks.point.shape
    result = Sampled.empty(size, d, kept_draws(aim))
    result.doubt[:], result.n[:] = Doubt.NO_DENSITY, target.sizes
    turns, waiting = (
        turns_for(target.samples, d, seed),
        np.flatnonzero(marks.log_density[:, 0] > -np.inf),
    )
    mixture = Mixture(np.ones((size, 1)), np.zeros((size, 1, d)), marks.cov[:, :1]).take(waiting)
    for number, effort in enumerate(EFFORTS):
        if not len(waiting):
            break
        step, fitted = max(_AT_ONCE // max(effort.pilot_size, kept_draws(aim)), 1), []
        for some in (slice(i, i + step) for i in range(0, len(waiting), step)):
            rows = waiting[some]
            attempt = _Attempt(target, rows, marks.take(rows), turns[rows], number, aim, seed)
            fitted.append(attempt.adapted(mixture.take(some)))
            result.put(rows, attempt.sampled(fitted[-1]))
        goes_on = np.isin(
            result.doubt[waiting], (Doubt.FEW_DRAWS, Doubt.HEAVY_WEIGHTS, Doubt.UNSEEN_MASS)
        )
        mixture = Mixture(*map(np.concatenate, zip(*fitted, strict=True))).take(goes_on)
        waiting = waiting[goes_on]
    return result


class _Pool(NamedTuple):
    """The draws that are kept, and sums over all that were made."""

    points: np.ndarray
    weights: np.ndarray
    log_unit: np.ndarray
    """That of the weights."""
    squares: np.ndarray
    made: np.ndarray

    @property
    def log_evidence(self) -> np.ndarray:
        return self.log_unit + np.log(self.weights.sum(axis=-1) / self.made)


@dataclasses.dataclass(frozen=True)
class _Attempt:
    """One effort, for a few of the target's samples."""

    target: Target
    rows: np.ndarray
    marks: Landmarks
    turns: np.ndarray
    number: int
    aim: int
    seed: int

    def adapted(self, mixture: Mixture) -> Mixture:
        effort = EFFORTS[self.number]
        count = max(effort.pilot_size, 256 * (kept_draws(self.aim) // 2048))
        if new := effort.components - mixture.shares.shape[1]:
            mixture = mixture.joined(self._at_landmarks(mixture, new // 2), 0.3)
        for pilot in range(effort.pilots):
            _, products, log_weights = self._weighed(self._guarded(mixture), -1 - pilot, count)
            weights = np.exp(log_weights - _greatest(log_weights)[:, None])
            weights = np.minimum(weights, weighted.ceiling(weights, count // _HEAVIEST))
            weights /= weights.sum(axis=-1, keepdims=True) + 1e-300
            if new := effort.components - mixture.shares.shape[1]:
                mixture = mixture.joined(_at_heavy_draws(mixture, products, weights, new), 0.3)
            for _ in range(_EM_STEPS if effort.components > 1 else 1):
                mixture = mixture.refitted(products, weights)
        return mixture

    def sampled(self, mixture: Mixture) -> Sampled:
        proposal = self._guarded(mixture)
        pool = self._pooled(proposal)
        weights = pool.weights / (pool.weights.sum(axis=-1, keepdims=True) + 1e-300)
        weights[weights < _WEIGHTLESS] = 0  # such a draw may be no distribution at all
        points = np.where(weights[:, None] > 0, pool.points, 0) + self._peak[..., None]
        ess, tail = weighted.effective_size(weights), weighted.tail_index(weights)
        doubts = {
            Doubt.FEW_DRAWS: ~(ess >= max(self.aim, _LEAST_AIM)),
            Doubt.HEAVY_WEIGHTS: ~(tail < _WORST_TAIL),
            Doubt.UNSEEN_MASS: self._unseen_mass(proposal, pool) > _MAY_BE_MISSED,
            Doubt.BEYOND_FLOATS: self._rests_on_the_clip(points, weights),
        }
        variance = pool.squares / pool.weights.sum(axis=-1) ** 2 - 1 / pool.made
        return Sampled(
            self.target.values(points, self.rows),
            weights,
            np.select(list(doubts.values()), list(doubts), Doubt.NONE),
            self.target.sizes[self.rows],
            ess,
            pool.log_evidence,
            np.sqrt(abs(variance)),
            self._peak_count(pool.log_evidence),
            *self._far(points, pool.log_evidence),
        )

    @property
    def _peak(self) -> np.ndarray:
        return self.marks.point[:, 0]

    @property
    def _blocks(self) -> int:
        return 64 if EFFORTS[self.number].components <= 4 else 256

    def _guarded(self, mixture: Mixture) -> Mixture:
        """With a wide component, and one like the prior. They bound the weights."""
        middle, spread = (each[self.rows, None] for each in self.target.prior_spread)
        scale = spread[..., None] ** 2 * np.eye(spread.shape[-1])
        prior = Mixture(np.ones((len(scale), 1)), middle - self._peak[:, None], scale)
        guards = mixture.as_one(widened=2).joined(prior, 1 / 4)
        return mixture.joined(guards, 1 / 20).in_blocks(self._blocks)

    def _weighed(
        self, proposal: Mixture, turn: int, count: int, some: slice | np.ndarray = slice(None)
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Points, their products, and their log-weights; for `some` of the samples."""
        stop_if_cancelled()
        stretch = 1000 * self.number + 100 + turn
        standard = standard_draws(len(self.target.axes), self.seed, stretch, count)
        proposal = proposal.take(some)
        products = products_of(points := proposal.drawn(standard, self.turns[some], self._blocks))
        placed, rows = points + self._peak[some, :, None], self.rows[some]
        density = self.target.log_density(placed, rows, rough=self.number == 0)
        log_weights = density - proposal.log_density(products)
        return points, products, np.where(log_weights < np.inf, log_weights, -np.inf)

    def _pooled(self, proposal: Mixture) -> _Pool:
        """Rounds of draws, for each sample until it has enough, or plainly will not."""
        count, rounds = kept_draws(self.aim), EFFORTS[self.number].rounds
        aim, is_last = max(self.aim, _LEAST_AIM), self.number == len(EFFORTS) - 1
        points, _, log_weights = self._weighed(proposal, 0, count)
        weights = np.exp(log_weights - (log_unit := _greatest(log_weights))[:, None])
        pool = _Pool(points, weights, log_unit, (weights**2).sum(axis=-1), 0 * log_unit + count)
        live = np.arange(len(points))
        for done in range(1, rounds):
            ess = weighted.effective_size(pool.weights[live])
            pace = pool.weights[live].sum(axis=-1) ** 2 / pool.squares[live] / done
            has_hope = (pace * rounds > aim) | (is_last & (done < rounds / 4))
            if not len(live := live[(ess < aim) & has_hope]):
                break
            points, _, log_weights = self._weighed(proposal, done, count, live)
            weights = np.exp((log_weights - log_unit[live, None]).clip(None, 300))
            pool.squares[live] += (weights**2).sum(axis=-1)
            pool.made[live] += count
            both = np.concatenate([pool.weights[live], weights], axis=-1)
            kept, pool.weights[live] = weighted.thinned(both, count, (0.618034 * done) % 1)
            points = np.concatenate([pool.points[live], points], axis=-1)
            pool.points[live] = np.take_along_axis(points, kept[:, None], axis=-1)
        return pool

    def _log_excess(self, proposal: Mixture) -> np.ndarray:
        """At each landmark, the target over the proposal."""
        points = (self.marks.point - self._peak[:, None]).swapaxes(1, 2)
        return self.marks.log_density - proposal.log_density(products_of(points))

    def _at_landmarks(self, mixture: Mixture, count: int) -> Mixture:
        """Components at those which add most to the variance of the weights."""
        need = np.nan_to_num(self.marks.log_mass + self._log_excess(mixture), nan=-np.inf)
        chosen = np.argsort(-need, axis=-1)[:, np.arange(count) % need.shape[1]]
        own = np.arange(len(need))[:, None]
        is_real = self.marks.log_mass[own, chosen] > self.marks.log_mass.max(-1, keepdims=True) - 15
        marks = self.marks.take((own, np.where(is_real, chosen, 0)))
        shares = np.full(chosen.shape, 1 / count)
        return Mixture(shares, marks.point - self._peak[:, None], marks.cov)

    def _unseen_mass(self, proposal: Mixture, pool: _Pool) -> np.ndarray:
        """The share at landmarks where too few draws can have fallen to tell."""
        log_evidence = pool.log_evidence[:, None]
        excess = np.exp(self._log_excess(proposal) - log_evidence)
        mass = np.exp(self.marks.log_mass - log_evidence)
        is_unseen = (excess > _UNDERDRAWN) & ~(pool.made[:, None] * mass / excess > 10)
        return np.where(is_unseen, mass, 0).sum(axis=-1)

    def _peak_count(self, log_evidence: np.ndarray) -> np.ndarray:
        """The highest, and those that have some mass and a valley before them."""
        others = self.marks.take(np.s_[:, 1:PEAKS])
        halfway = (others.point + self._peak[:, None]).swapaxes(1, 2) / 2
        is_apart = self.target.log_density(halfway, self.rows) < others.log_density - 1
        return 1 + (is_apart & (others.log_mass > log_evidence[:, None] - 3)).sum(axis=-1)

    def _rests_on_the_clip(self, points: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Whether the likelihood is not level after all, where it was taken to be."""
        beyond = weights * ~self.target.is_within_reach(points, self.rows)
        if not (beyond.sum(axis=-1) > _MAY_BE_MISSED).any():
            return np.zeros(len(points), bool)
        nearer = REACH * np.linspace(0.5, 0.8, points.shape[1])
        usual, other = (self.target.log_density(points, self.rows, x) for x in (REACH, nearer))
        return (beyond * ~(abs(usual - other) < 0.05)).sum(axis=-1) > _MAY_BE_MISSED

    def _far(
        self, points: np.ndarray, log_evidence: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The last three fields of `Sampled`."""
        (size, d, _), rungs = points.shape, self.marks.take(np.s_[:, PEAKS:])
        far, shape = rungs.point.swapaxes(1, 2), (size, 2 * d, RUNGS)
        is_known = self.target.is_within_reach(far, self.rows) & (rungs.log_density > -np.inf)
        log_density = rungs.log_mass - rungs.log_length - log_evidence[:, None]
        held = np.einsum("siir->sir", far.reshape(size, d, d, -1))
        is_beyond = (held < points.min(-1, keepdims=True)) | (held > points.max(-1, keepdims=True))
        far = np.where(is_known[:, None], far, self._peak[..., None])
        return (
            self.target.values(far, self.rows).reshape(size, d, 2 * d, RUNGS),
            np.where(is_known, log_density, np.nan).reshape(shape),
            np.where(is_beyond.reshape(shape), rungs.log_length.reshape(shape), -np.inf),
        )


def _at_heavy_draws(
    mixture: Mixture, products: np.ndarray, weights: np.ndarray, count: int
) -> Mixture:
    """Components at draws chosen by weight, each half as wide as the one that it lies in."""
    d, lots = mixture.means.shape[-1], np.random.default_rng(0).random(weights.shape[-1])
    chosen = np.argsort(-(weights**2) / lots, axis=-1)[:, None, :count]
    products = np.take_along_axis(products, chosen, axis=-1)
    nearest = np.arange(len(weights))[:, None], mixture.densities(products)[0].argmax(axis=1)
    means = products[:, 1 : d + 1].swapaxes(1, 2)
    return Mixture(np.full(means.shape[:2], 1 / count), means, mixture.scales[nearest] / 2)


def _greatest(log_weights: np.ndarray) -> np.ndarray:
    return np.maximum(log_weights.max(axis=-1), -1e300)
