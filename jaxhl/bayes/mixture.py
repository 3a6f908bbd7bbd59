"""The proposal: for each sample, a mixture of Student's t laws that learns from weighted draws."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from jaxhl.bayes.standard import freedom

_MATCHED = 0.85  # a component's scale matrix, over the covariance that it is to cover
_MEMORY = 2.0  # for each coordinate, how many draws a component's old shape counts for


class Mixture(NamedTuple):
    """Its arrays are (samples, components, ...). Points are (samples, d, draws), and are measured
    from each sample's highest peak, so that their squares keep their digits."""

    shares: np.ndarray
    means: np.ndarray
    scales: np.ndarray

    def take(self, index: Any) -> "Mixture":
        return Mixture(*(each[index] for each in self))

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        """With further components, which together have this share."""
        shares = (1 - share) * self.shares, share * other.shares
        pairs = shares, (self.means, other.means), (self.scales, other.scales)
        return Mixture(*(np.concatenate(pair, axis=1) for pair in pairs))

    def as_one(self, widened: float) -> "Mixture":
        """One component around them all."""
        mean = (self.shares[..., None] * self.means).sum(axis=1, keepdims=True)
        apart = self.means - mean
        spread = self.scales + apart[..., None] * apart[..., None, :]
        scale = (self.shares[..., None, None] * spread).sum(axis=1, keepdims=True)
        return Mixture(np.ones((len(mean), 1)), mean, widened**2 * scale)

    def in_blocks(self, blocks: int) -> "Mixture":
        """With shares that are whole numbers of blocks of draws, one at least."""
        spare = np.round(np.cumsum(self.shares, axis=1) * (blocks - self.shares.shape[1]))
        return self._replace(shares=(np.diff(spare, prepend=0) + 1) / blocks)

    def drawn(self, standard: np.ndarray, turns: np.ndarray, blocks: int) -> np.ndarray:
        """Points from standard draws (d, count), which are dealt out by blocks."""
        (size, _, d), ends = self.means.shape, np.round(np.cumsum(self.shares, axis=1) * blocks)
        owners = (np.arange(blocks)[:, None] >= ends[:, None]).sum(axis=-1)
        own = np.arange(size)[:, None], owners
        roots = (_factors(self.scales)[0] @ turns[:, None])[own]
        points = roots @ standard.reshape(d, blocks, -1).swapaxes(0, 1)
        points += self.means[own][..., None]
        return points.swapaxes(1, 2).reshape(size, d, -1)

    def densities(self, products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each component's part (samples, components, draws) of the density at points with these
        `products_of`; and the logarithm (samples, 1) of a factor that is left out of them."""
        df = freedom(d := self.means.shape[-1])
        _, whitening, log_det = _factors(self.scales)
        whitening = np.concatenate([-whitening @ self.means[..., None], whitening], axis=-1)
        i, j = _pairs(d)
        form = (whitening.swapaxes(-1, -2) @ whitening)[..., i, j] * np.where(i == j, 1, 2) / df
        form[..., 0] += 1
        nearness = form @ products
        np.reciprocal(np.maximum(nearness, 1, out=nearness), out=nearness)
        log_heights = np.log(self.shares) - log_det / 2
        log_factor = log_heights.max(axis=1, keepdims=True)
        parts = nearness * np.exp(log_heights - log_factor)[..., None]
        for _ in range((df + d) // 2 - 1):
            parts *= nearness
        constant = math.lgamma((df + d) / 2) - math.lgamma(df / 2) - d / 2 * math.log(df * math.pi)
        return parts, log_factor + constant

    def log_density(self, products: np.ndarray) -> np.ndarray:
        parts, log_factor = self.densities(products)
        return np.log(parts.sum(axis=1)) + log_factor

    def refitted(self, products: np.ndarray, weights: np.ndarray) -> "Mixture":
        """One step of EM. A component that explains few draws stays much as it was."""
        (size, count, d), (i, j) = self.means.shape, _pairs(self.means.shape[-1])
        if count == 1:
            owned = weights[:, None]
        else:
            owned = self.densities(products)[0]
            owned *= (weights / (owned.sum(axis=1) + 1e-300))[:, None]
        moments = np.empty((size, count, d + 1, d + 1))
        moments[..., i, j] = moments[..., j, i] = owned @ products.swapaxes(1, 2)
        mass = moments[..., 0, 0] + 1e-100
        means = moments[..., 0, 1:] / mass[..., None]
        covs = moments[..., 1:, 1:] / mass[..., None, None] - means[..., None] * means[..., None, :]

        seen = np.where(mass > 1e-9, mass**2 / ((owned * owned).sum(axis=-1) + 1e-300), 0)
        trust = (seen / (seen + _MEMORY * d))[..., None]
        means = self.means + trust * (means - self.means)
        scales = self.scales + trust[..., None] * (_MATCHED * covs - self.scales)
        shares = mass + 1e-4
        return Mixture(shares / shares.sum(axis=1, keepdims=True), means, scales)


def products_of(points: np.ndarray) -> np.ndarray:
    """(samples, pairs, draws): 1, the coordinates, and their products. Every component's quadratic
    form is a sum of these, and so is every moment."""
    size, d, count = points.shape
    products = np.empty((size, len(_pairs(d)[0]), count))
    products[:, 0], products[:, 1 : d + 1] = 1, points
    for place, (i, j) in enumerate(zip(*_pairs(d), strict=True)):
        if i > 0:
            np.multiply(points[:, i - 1], points[:, j - 1], out=products[:, place])
    return products


@functools.cache
def _pairs(d: int) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = np.triu_indices(d + 1)
    return rows, columns


def _factors(scales: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A root of each scale matrix, that root's inverse, and the matrix's log-determinant. The root
    is the one that does not depend on the signs and the order of the eigenvectors."""
    scales = np.nan_to_num(scales, posinf=1e300, neginf=-1e300)
    size = np.sqrt(np.einsum("...ii->...i", scales).clip(1e-60))
    variances, ways = np.linalg.eigh((scales / size[..., None] / size[..., None, :]).clip(-1, 1))
    lengths = np.sqrt(variances.clip(1e-12))
    root = size[..., None] * (ways * lengths[..., None, :]) @ ways.swapaxes(-1, -2)
    inverse = ways @ (ways / size[..., None] / lengths[..., None, :]).swapaxes(-1, -2)
    return root, inverse, 2 * np.log(size * lengths).sum(axis=-1)
