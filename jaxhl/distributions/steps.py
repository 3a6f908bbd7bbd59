"""The steps from which models are built: changes of time scale, and the standard baselines."""

import dataclasses
from collections.abc import Callable

import jax.numpy as jnp

from jaxhl.distributions.chain import Chain, Step, link
from jaxhl.distributions.scales import LOG_X, H, R, Scale, Z, h_to_z, log_density, z_to_h
from jaxhl.numerics import special
from jaxhl.numerics.elementary import ceiling, exp, expm1, log, log1p, softplus
from jaxhl.numerics.jets import Real, select, smooth, value_of
from jaxhl.numerics.logs import far, log1p_ratio, log_mean_decay, log_weighted_sum, magnitude


def shift(on: Scale, times: Real = 1.0, over: Real = 1.0) -> Chain:
    """Add log(times / over) on a scale."""

    def forward(value: Real, times: Real, over: Real) -> tuple[Real, Real]:
        return value + (log(times) - log(over)), 0.0

    def backward(value: Real, times: Real, over: Real) -> Real:
        return value - (log(times) - log(over))

    return link(Step(on, on, forward, (times, over), backward))


def stretch(source: Scale, target: Scale, by: Real = 1.0) -> Chain:
    """Multiply a value on one scale, and read the product on another."""
    return link(Step(source, target, lambda v, by: (v * by, log(by)), (by,), lambda v, by: v / by))


def scale(by: Real) -> Chain:
    """x / by."""
    return dataclasses.replace(shift(LOG_X, over=by), unit=by)


def rate(by: Real) -> Chain:
    """by * x."""
    return dataclasses.replace(shift(LOG_X, times=by), unit=1 / by)


def weibull(shape: Real = 1.0) -> Chain:
    """1 - exp(-x^shape)."""
    return stretch(LOG_X, H, shape)


def frechet(shape: Real) -> Chain:
    """exp(-x^-shape)."""
    return stretch(LOG_X, R, shape)


def log_logistic(shape: Real = 1.0) -> Chain:
    """x^shape / (1 + x^shape)."""
    return stretch(LOG_X, Z, shape)


def half_logistic() -> Chain:
    """tanh(x / 2): half the odds of the exponential."""

    @smooth
    def forward(h: Real) -> tuple[Real, Real]:
        z, log_slope = h_to_z(h)
        return z - log(2.0), log_slope

    @smooth
    def density(h: Real) -> Real:  # half the work of going through the odds
        return log(2.0) + log_density(h, H) - 2 * softplus(-exp(h))

    return weibull() | link(Step(H, Z, forward, (), lambda z: z_to_h(z + log(2.0))[0], density))


def uniform() -> Chain:
    """x, below 1."""

    @smooth
    def forward(log_x: Real) -> tuple[Real, Real]:
        inside = log_x < 0
        r = -log(jnp.where(inside, -log_x, 1))
        beyond = exp(jnp.asarray(ceiling(r), r.dtype))
        return jnp.where(inside, r, beyond), jnp.where(inside, r, -jnp.inf)

    return Chain((Step(LOG_X, R, forward, (), lambda r: -exp(-r)),), bounded=True)


def past_uniform(chain: Chain) -> Chain:
    """A bounded chain as a function of its `uniform` step's result, which rounds onto no end."""
    index = next(i for i, step in enumerate(chain.steps) if step.target is not LOG_X)
    return stretch(R, R) | Chain(chain.steps[index + 1 :])


def standardized(mu: Real, sigma: Real) -> Chain:
    """(log x - mu) / sigma, in the place of log x."""
    centre = Step(LOG_X, LOG_X, lambda v, mu: (v - mu, 0.0), (mu,), lambda v, mu: v + mu)
    return link(centre) | stretch(LOG_X, LOG_X, 1 / sigma)


def normal() -> Chain:
    """Φ(log x)."""
    odds, density = special.normal_log_odds, special.normal_log_density
    return link(Step(LOG_X, Z, odds, (), special.normal_quantile, density))


def log_normal(mu: Real, sigma: Real) -> Chain:
    """Φ((log x - mu) / sigma)."""
    return standardized(mu, sigma) | normal()


def gamma(shape: Real, of: Scale = LOG_X) -> Chain:
    """The regularized incomplete gamma function P(shape, t): of x, of the odds or of -log S."""
    return link(Step(of, Z, special.gamma_log_odds, (shape,), None, special.gamma_log_density))


def prentice(q: Real) -> Chain:
    """P(1 / q², x^q / q²) for a positive q, its complement for a negative, and Φ(log x) at 0."""
    return link(Step(LOG_X, Z, special.prentice_log_odds, (q,), None, special.prentice_log_density))


def generalized_f(q: Real, p: Real) -> Chain:
    """Fisher's F law of x^d, for d = sqrt(q² + 2 p). As p falls to 0 it becomes `prentice`."""
    p = p + 1e-13  # which changes no digit that rounding leaves
    d, is_positive = exp(log(q * q + 2 * p) / 2), value_of(q) > 0
    wide = d + select(is_positive, q, -q)
    plus, minus = select(is_positive, wide, 2 * p / wide), select(is_positive, 2 * p / wide, wide)
    shapes = 2 / (d * plus), 2 / (d * minus)
    odds = stretch(LOG_X, Z, d) | shift(Z, times=minus, over=plus)
    return odds | link(Step(Z, Z, special.beta_log_odds, shapes, None, special.beta_log_density))


def inverse_gaussian(mu: Real, lam: Real) -> Chain:
    """The time at which a Brownian motion with drift first reaches a level: mean mu, shape lam."""

    def with_shape(function: Callable[..., Real]) -> Callable[..., Real]:
        return lambda y, mu, lam: function(y, log(lam) - log(mu))

    odds, density = with_shape(special.wald_log_odds), with_shape(special.wald_log_density)
    return scale(mu) | link(Step(LOG_X, Z, odds, (mu, lam), None, density))


def root_difference() -> Chain:
    """sqrt(x) - 1 / sqrt(x), in the place of log x."""

    def forward(log_x: Real) -> tuple[Real, Real]:
        distance, limit = magnitude(log_x), ceiling(value_of(log_x)) - 2
        half, fall = select(value_of(distance) > limit, limit, distance) / 2, expm1(-distance)
        return exp(half) * select(value_of(log_x) < 0, fall, -fall), half + log1p(fall / 2)

    return link(Step(LOG_X, LOG_X, forward, (), smooth(lambda v: 2 * jnp.arcsinh(v / 2))))


def exponential_hazard(shape: Real, rate: Real) -> Chain:
    """The hazard rate e^(shape x). With a negative shape, its integral stops at rate / -shape."""

    def forward(log_x: Real, shape: Real, rate: Real) -> tuple[Real, Real]:
        power, limit = shape * exp(log_x), ceiling(value_of(log_x))
        falls, size = value_of(power) < 0, magnitude(power)
        size = select(value_of(size) > far(size), far(size), size)
        log_x, mean = select(falls & (value_of(log_x) > limit), limit, log_x), log_mean_decay(size)
        return log(rate) + log_x + mean + select(falls, 0, size), -mean - select(falls, size, 0)

    def backward(h: Real, shape: Real, rate: Real) -> Real:
        log_time = h - log(rate)  # the answer at shape 0
        growth = shape * exp(log_time)
        is_large, least = value_of(growth) > 1, jnp.finfo(value_of(growth).dtype).eps - 1
        log_shape = log(select(is_large, shape, 1))
        large = log(softplus(select(is_large, log_time + log_shape, 0))) - log_shape
        growth = select(is_large, 0, select(value_of(growth) < least, least, growth))
        return select(is_large, large, log_time + log(log1p_ratio(growth)))

    def top(shape: Real, rate: Real) -> Real:
        falls = value_of(shape) < 0
        return select(falls, log(rate) - log(select(falls, -shape, 1)), far(shape))

    return link(Step(LOG_X, H, forward, (shape, rate), backward, top=top))


def linear_hazard(a: Real, b: Real) -> Chain:
    """The hazard a + b x, where either may be 0."""

    def forward(log_x: Real, a: Real, b: Real) -> tuple[Real, Real]:
        mean = log_weighted_sum((a, 0.0), (b, log_x - log(2.0)))
        return log_x + mean, log_weighted_sum((a, 0.0), (b, log_x)) - mean

    def backward(h: Real, a: Real, b: Real) -> Real:
        root = log_weighted_sum((a * a, 0.0), (b, h + log(2.0))) / 2
        return h + log(2.0) - log_weighted_sum((a, 0.0), (1.0, root))

    return link(Step(LOG_X, H, forward, (a, b), backward))


def linear_plus_power(beta: Real, lam: Real, gamma: Real) -> Chain:
    """1 - exp(-beta x - lam x^gamma)."""

    def forward(log_x: Real, beta: Real, lam: Real, gamma: Real) -> tuple[Real, Real]:
        ratio = log(lam) - log(beta) + (gamma - 1) * log_x
        excess = softplus(ratio)
        return log(beta) + log_x + excess, softplus(ratio + log(gamma)) - excess

    return link(Step(LOG_X, H, forward, (beta, lam, gamma)))


def lindley(odds: Real) -> Chain:
    """1 - (1 + c t) e^-t of the cumulative hazard t, where c = odds / (1 + odds).

    This mixes the exponential with the gamma of shape 2, whose weight is c.
    """

    def forward(h: Real, odds: Real) -> tuple[Real, Real]:
        log_odds = log(odds)
        log_ct = h - softplus(-log_odds)
        # (t - log(1 + c t)) / t and its derivative, each as a sum of positive parts.
        gain = log(1 + odds * _log1p_shortfall(log_ct))
        slope = softplus(h + log_odds) - softplus(log_ct)
        return h + gain - softplus(log_odds), slope - gain

    return link(Step(H, H, forward, (odds,)))


@smooth
def _log1p_shortfall(log_u: Real) -> Real:
    """1 - log(1 + u) / u, without cancellation at small u."""
    is_small = log_u < -3
    u = exp(jnp.where(is_small, log_u, -3))
    series = 0.0
    for power in range(13, 0, -1):
        series = u * (1 / (power + 1) - series)
    large = jnp.where(is_small, -3, log_u)
    return jnp.where(is_small, series, 1 - softplus(large) * exp(-large))
