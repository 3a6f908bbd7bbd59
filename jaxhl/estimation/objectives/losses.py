"""What one observation adds to an objective. Each takes a chain and values of its input."""

import jax.numpy as jnp
from jax import Array

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.scales import R, Z, h_to_log_cdf
from jaxhl.numerics.elementary import exp, log, log_sigmoids, sigmoid, softplus, with_slopes
from jaxhl.numerics.jets import Real, select, smooth, value_of

_FAR = 1e30


def density(chain: Chain, at: Real) -> Real:
    return -chain.log_density(at)


def survival(chain: Chain, at: Real) -> Real:
    return -chain.log_tails(at)[1]


def observed(chain: Chain, at: Real, failed: Real) -> Real:
    """`density` or `survival`, which share most of their work."""
    return select(failed > 0, density(chain, at), survival(chain, at))


def excess(chain: Chain, at: Real, log_background: Real) -> Real:
    """A failure by the model's hazard or by a known one: -log(f + background S)."""
    own, other = density(chain, at), survival(chain, at) - log_background
    is_own = value_of(own) < value_of(other)
    least, most = select(is_own, own, other), select(is_own, other, own)
    return least - select(value_of(most) < _FAR, softplus(least - most), 0)


def interval(chain: Chain, low: Real, high: Real, ends: Real) -> Real:
    """-log(F(high) - F(low)). `ends` is -1 where low stands for 0, and 1 where high does for inf.

    On the log-odds, that is F(high) S(low) (1 - odds(low) / odds(high)). On H, it is S(low) times
    the chance of failing under the hazard between the two. Neither cancels in either tail.
    """
    scale = chain.target
    low, high = (chain.forward(each, scale)[0] for each in (low, high))
    if scale is R:
        low, high, ends = -high, -low, -ends
    closed = _minus_log1mexp(select(ends == 0, high - low, _FAR))
    if scale is Z:
        return select(ends > 0, 0, softplus(-high)) + select(ends < 0, 0, softplus(low)) + closed
    return select(ends < 0, 0, exp(low)) - select(ends > 0, 0, h_to_log_cdf(high - closed))


@with_slopes(lambda _, ratio: (-ratio, -ratio * (1 + ratio)))
def _log1mexp_parts(gap: Array) -> tuple[Array, Array]:
    mass = -jnp.expm1(-gap)
    return -log(mass), (1 - mass) / mass


_minus_log1mexp = smooth(lambda gap: _log1mexp_parts(gap)[0])


def squared_gap(chain: Chain, at: Real, position: Real) -> Real:
    gap = sigmoid(chain.log_odds(at)) - position
    return gap * gap


def anderson_darling(chain: Chain, at: Real, position: Real) -> Real:
    log_cdf, log_sf = log_sigmoids(chain.log_odds(at))
    return -(position * log_cdf + (1 - position) * log_sf)


def right_anderson_darling(chain: Chain, at: Real, position: Real) -> Real:
    z = chain.log_odds(at)
    return (1 - position) * softplus(z) - sigmoid(z)


def left_anderson_darling(chain: Chain, at: Real, position: Real) -> Real:
    z = chain.log_odds(at)
    return position * softplus(-z) + sigmoid(z)


def quantile_gap(chain: Chain, time: Real, log_odds: Real) -> Real:
    gap = exp(chain.inverse(log_odds)) - time
    return gap * gap


def log_quantile_gap(chain: Chain, log_time: Real, log_odds: Real) -> Real:
    gap = chain.inverse(log_odds) - log_time
    return gap * gap
