"""Where a posterior's mass lies, as Newton's method finds it: its peaks, and its ridges.

From the highest peak, a *ladder* goes each way along each axis. At every *rung* that axis is held,
and the others climb to their best. Landmarks seed the proposal, check that it has missed nothing,
and show how the far tails fall.
"""

from typing import Any, NamedTuple

import numpy as np

from jaxhl.bayes.target import Target
from jaxhl.optimize.descent import descend
from jaxhl.optimize.newton import Lanes
from jaxhl.optimize.stages import Stage, at_the_start, setting_out

PEAKS, RUNGS = 4, 7
_CLIMB, _FOLLOW = Stage(80, enough=1e-3), Stage(12, enough=0.05, held=True)
_FIRST_RUNG = 3.0  # standard deviations from the peak
_LAST_RUNG = 30.0  # at least; most axes are logarithms
_LOG_TWO_PI = np.log(2 * np.pi)


class Landmarks(NamedTuple):
    """(samples, landmarks, ...): the peaks, highest first; then each ladder, from its foot."""

    point: np.ndarray
    cov: np.ndarray
    """The shape of the region that it stands for."""
    log_density: np.ndarray
    """-inf where there is no such landmark."""
    log_volume: np.ndarray
    """Of that region: with the density, Laplace's estimate of its mass."""
    log_length: np.ndarray
    """Of a rung's region, along its ladder."""

    @property
    def log_mass(self) -> np.ndarray:
        return self.log_density + self.log_volume

    def take(self, index: Any) -> "Landmarks":
        return Landmarks(*(each[index] for each in self))


def landmarks_of(target: Target, starts: int) -> Landmarks:
    peaks = _peaks(target, starts)
    both = zip(peaks, _ladders(target, peaks.take(np.s_[:, 0])), strict=True)
    return Landmarks(*(np.concatenate(pair, axis=1) for pair in both))


def _peaks(target: Target, starts: int) -> Landmarks:
    size, d, count = (points := target.starts(starts)).shape
    rows, everyone = np.arange(size).repeat(count), np.arange(size)
    lanes = _climbed(target, points.transpose(1, 0, 2).reshape(d, -1), True, rows, True, _CLIMB)
    points, value = lanes.point.T.reshape(size, count, d), lanes.value.reshape(size, count).copy()
    hess = np.moveaxis(lanes.hess, -1, 0).reshape(size, count, d, d)
    has_arrived, found = (lanes.gain < 0.1).reshape(size, count), []
    for _ in range(PEAKS):
        best = everyone, value.argmin(axis=1)
        cov, log_det = _inverse(hess[best], target.prior_spread[1])
        log_volume = (log_det + d * _LOG_TWO_PI) / 2
        found.append((points[best], cov, -value[best], log_volume, np.zeros(size)))
        apart = abs(points - points[best][:, None]) / np.sqrt(np.einsum("sii->si", cov))[:, None]
        value[(apart < 0.5).all(axis=-1) | ~has_arrived] = np.inf
    return Landmarks(*(np.stack(each, axis=1) for each in zip(*found, strict=True)))


def _ladders(target: Target, top: Landmarks) -> Landmarks:
    """Lanes are (samples, axis, way), flattened."""
    size, d = top.point.shape
    rows, axis, way = (each.ravel() for each in np.indices((size, d, 2)))
    way, is_held = 2.0 * way - 1, axis[:, None] == np.arange(d)
    point, tangent = top.point[rows], top.cov[rows, axis] / top.cov[rows, axis, axis, None]
    first = _FIRST_RUNG * np.sqrt(top.cov[rows, axis, axis])
    to_prior_end = abs(target.prior_points([1e-3, 1 - 1e-3]).ravel() - point[is_held])
    last = np.maximum(np.maximum(2 * to_prior_end, _LAST_RUNG), 8 * first)
    growth, reached = (last / first) ** (1 / (RUNGS - 1)), 0.0
    live, found = top.log_density[rows] > -np.inf, []
    for offset in (first * growth**i for i in range(RUNGS)):
        move = (way * (offset - reached))[:, None]
        start = _better(target, point + move * tangent, point + move * is_held, rows)
        lanes = _climbed(target, start.T, ~is_held.T, rows, live, _FOLLOW)
        live, reached = live & (lanes.value < np.inf), offset
        point = np.where(live[:, None], lanes.point.T, point)

        hess = np.nan_to_num(np.moveaxis(target.evaluate(point.T, rows).hess, -1, 0))
        are_free = ~is_held[:, None] & ~is_held[..., None]
        spread = np.where(is_held, np.inf, target.prior_spread[1][rows])
        across, log_det = _inverse(np.where(are_free, hess, np.eye(d)), spread)
        across *= are_free
        tangent = is_held - np.einsum("lij,lj->li", across, hess[is_held])
        tangent = np.where(abs(tangent) < 1e9, tangent, 0)
        length = offset * np.minimum(np.log(growth), 1)
        cov = across + tangent[:, None] * tangent[..., None] * (length[:, None, None] / 2) ** 2
        log_volume = (log_det + (d - 1) * _LOG_TWO_PI) / 2 + np.log(length)
        log_density = np.where(live, -lanes.value, -np.inf)
        found.append((point, cov, log_density, log_volume, np.log(length)))
    by_rung = (np.stack(each, axis=1) for each in zip(*found, strict=True))
    return Landmarks(*(each.reshape(size, -1, *each.shape[2:]) for each in by_rung))


def _better(target: Target, one: np.ndarray, other: np.ndarray, rows: np.ndarray) -> np.ndarray:
    first, second = target.log_density(np.stack([one, other], axis=-1), rows).T
    return np.where((first >= second)[:, None], one, other)


def _climbed(
    target: Target, points: Any, movable: Any, rows: Any, live: Any, stage: Stage
) -> Lanes:
    movable = np.broadcast_to(movable, points.shape)
    lanes = at_the_start(target, np.nan_to_num(points), movable, rows)
    lanes = setting_out(target, lanes, movable, np.broadcast_to(live, len(rows)), stage)
    return descend(target, lanes, rows, stage)


def _inverse(hess: np.ndarray, spread: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A covariance from any Hessian (..., d, d), and its log-determinant. Where that is flat, it is
    about as wide as the prior's `spread`."""
    floor = 1 / (2 * spread) ** 2
    scale = 1 / np.sqrt(abs(np.einsum("...ii->...i", hess)) + floor)
    scaled = np.nan_to_num(hess * scale[..., None] * scale[..., None, :]).clip(-1e6, 1e6)
    curvatures, ways = np.linalg.eigh(scaled)
    least = np.einsum("...ij,...i->...j", ways**2, floor * scale**2)
    variances = 1 / np.maximum(np.maximum(abs(curvatures), least), 1e-12)
    root = ways * scale[..., None] * np.sqrt(variances)[..., None, :]
    return root @ root.swapaxes(-1, -2), np.log(variances * scale**2).sum(axis=-1)
