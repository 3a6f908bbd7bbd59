"""Further standard lifetime models: with `baselines`, those of R's MPS and Newdistns."""

from typing import Annotated, Any

import numpy as np

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.generators import beta, lehmann2, odd_lindley
from jaxhl.distributions.parameters import (
    AnySign,
    LogTime,
    Parameter,
    Positive,
    Rate,
    SignedRate,
    Time,
)
from jaxhl.distributions.scales import LOG_X, H, Z
from jaxhl.distributions.steps import (
    exponential_hazard,
    gamma,
    generalized_f,
    inverse_gaussian,
    linear_hazard,
    log_logistic,
    normal,
    prentice,
    root_difference,
    scale,
    shift,
    standardized,
    stretch,
    weibull,
)


class GeneralizedGamma(Distribution):
    """Generalized gamma (Prentice, 1974).

    F(x) = P(1 / q², exp(q (log x - mu) / sigma) / q²) if q > 0, and 1 minus that if q < 0.

    It is the log-normal at q = 0, the Weibull at q = 1 and the gamma at q = sigma.
    """

    mu: LogTime
    sigma: Positive
    q: AnySign

    def chain(self) -> Chain:
        return standardized(self.mu, self.sigma) | prentice(self.q)


class Gompertz(Distribution):
    """Gompertz (1825).

    F(x) = 1 - exp(-rate (exp(shape x) - 1) / shape).

    It is the exponential at shape = 0. With a negative shape, exp(rate / shape) never fail.
    """

    shape: SignedRate
    rate: Rate

    def chain(self) -> Chain:
        return exponential_hazard(self.shape, self.rate)


class InverseGaussian(Distribution):
    """Inverse Gaussian, or Wald (Tweedie, 1957).

    F(x) = Φ(r (x / mu - 1)) + exp(2 lam / mu) Φ(-r (x / mu + 1)), with r = sqrt(lam / x).
    """

    mu: Time
    lam: Time

    def chain(self) -> Chain:
        return inverse_gaussian(self.mu, self.lam)


class BirnbaumSaunders(Distribution):
    """Fatigue life (Birnbaum and Saunders, 1969).

    F(x) = Φ((sqrt(x / scale) - sqrt(scale / x)) / shape).
    """

    shape: Positive
    scale: Time

    def chain(self) -> Chain:
        deviate = root_difference() | stretch(LOG_X, LOG_X, 1 / self.shape)
        return scale(self.scale) | deviate | normal()


class Chen(Distribution):
    """Chen (2000).

    F(x) = 1 - exp(lam (1 - exp(x^beta))).
    """

    beta: Positive
    lam: Positive

    def chain(self) -> Chain:
        return weibull(self.beta) | stretch(Z, H) | lehmann2(self.lam)


class LinearFailureRate(Distribution):
    """Linear failure rate (Kodlin, 1967).

    F(x) = 1 - exp(-a x - b x² / 2).
    """

    a: Annotated[Any, Parameter(dimension=-1, closed=(0.0,))]
    b: Annotated[Any, Parameter(dimension=-2, closed=(0.0,))]

    def chain(self) -> Chain:
        return linear_hazard(self.a, self.b)

    @classmethod
    def _fault(cls, *values: np.ndarray) -> str | None:
        return "a and b cannot both be 0" if np.any(sum(values) == 0) else None


class Lindley(Distribution):
    """Lindley (1958).

    F(x) = 1 - (1 + theta x / (1 + theta)) exp(-theta x).
    """

    theta: Positive

    def chain(self) -> Chain:
        return log_logistic() | odd_lindley(self.theta)


class Rayleigh(Distribution):
    """Rayleigh (1880).

    F(x) = 1 - exp(-(x / scale)²).
    """

    scale: Time

    def chain(self) -> Chain:
        return scale(self.scale) | weibull(2.0)


class ChiSquare(Distribution):
    """Chi-square (Pearson, 1900).

    F(x) = P(df / 2, x / 2).
    """

    df: Positive

    def chain(self) -> Chain:
        return scale(2.0) | gamma(self.df / 2)


class FisherF(Distribution):
    """Fisher and Snedecor's F (Snedecor, 1934).

    F(x) = I(df1 x / (df1 x + df2); df1 / 2, df2 / 2).
    """

    df1: Positive
    df2: Positive

    def chain(self) -> Chain:
        odds = log_logistic() | shift(Z, times=self.df1, over=self.df2)
        return odds | beta(self.df1 / 2, self.df2 / 2)


class GeneralizedF(Distribution):
    """Generalized F (Prentice, 1975).

    F(x) = I(a T / (a T + b); a, b), with T = exp(d (log x - mu) / sigma) and a = 2 / (d² + q d)
    and b = 2 / (d² - q d) and d = sqrt(q² + 2 p).

    It is the generalized gamma at p = 0, and the log-logistic at q = 0 and p = 1.
    """

    mu: LogTime
    sigma: Positive
    q: AnySign
    p: Annotated[Any, Parameter(closed=(0.0,))]

    def chain(self) -> Chain:
        return standardized(self.mu, self.sigma) | generalized_f(self.q, self.p)
