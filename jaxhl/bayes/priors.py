"""Proper priors of one parameter. Their densities are NumPy's, so a new one compiles nothing."""

import dataclasses
import functools
import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxhl.bayes.axes import Axis, Place
from jaxhl.data.schemes.scheme import never_failing
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import check_names, parameters_of, values_of
from jaxhl.estimation.task import Task
from jaxhl.storage import Stored

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
_STRAY = 1e-9  # the mass that may lie outside a parameter's range
_OFFSETS = 1e-9 * np.sinh(np.linspace(-38, 38, 3801))  # they suit any spread from 1e-9 to 1e6


@dataclasses.dataclass(frozen=True)
class Prior(Stored):
    """A subclass gives `ends`, `centre` and `log_density`. The rest follows by quadrature."""

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0, math.inf

    @property
    def centre(self) -> float:
        """Any value in the thick of it."""
        raise NotImplementedError

    def log_density(self, at: Place) -> Any:
        raise NotImplementedError

    def __repr__(self) -> str:
        values = (getattr(self, each.name) for each in dataclasses.fields(self))
        return f"{type(self).__name__.removesuffix('Prior').lower()}({', '.join(map(_g, values))})"

    @property
    def axis(self) -> Axis:
        low, high = self.ends
        return Axis(low, high)

    def cdf(self, value: Any) -> Any:
        (points, shares), (low, high) = _table(self), self.ends
        inside = np.interp(self.axis.point(value), points, shares)
        return np.where(value <= low, 0.0, np.where(value >= high, 1.0, inside))

    def points(self, shares: Any) -> Any:
        """Quantiles, as points on its `axis`: those of a vague prior are too small for floats."""
        return np.interp(shares, *_table(self)[::-1])


@functools.lru_cache(maxsize=256)
def _table(prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Points, and the cdf there."""
    is_unbounded = prior.ends == (-math.inf, math.inf)
    points = prior.axis.point(prior.centre) + _OFFSETS * getattr(prior, "sigma", 1) ** is_unbounded
    with np.errstate(all="ignore"):
        at = prior.axis.place(points)
        density = np.nan_to_num(np.exp(prior.log_density(at) + at.log_slope), posinf=0)
    masses = np.cumsum(np.diff(points) * (density[1:] + density[:-1]))
    return points, np.append(0, masses / masses[-1])


@dataclasses.dataclass(frozen=True, repr=False)
class GammaPrior(Prior):
    shape: float
    rate: float

    @property
    def centre(self) -> float:
        return self.shape / self.rate

    def log_density(self, at: Place) -> Any:
        constant = self.shape * math.log(self.rate) - math.lgamma(self.shape)
        return (self.shape - 1) * at.log_above(0.0) - self.rate * at.value + constant


@dataclasses.dataclass(frozen=True, repr=False)
class BetaPrior(Prior):
    a: float
    b: float

    @property
    def ends(self) -> tuple[float, float]:
        return 0.0, 1.0

    @property
    def centre(self) -> float:
        return self.a / (self.a + self.b)

    def log_density(self, at: Place) -> Any:
        constant = math.lgamma(self.a + self.b) - math.lgamma(self.a) - math.lgamma(self.b)
        return (self.a - 1) * at.log_above(0.0) + (self.b - 1) * at.log_below(1.0) + constant


@dataclasses.dataclass(frozen=True, repr=False)
class NormalPrior(Prior):
    mu: float
    sigma: float

    @property
    def ends(self) -> tuple[float, float]:
        return -math.inf, math.inf

    @property
    def centre(self) -> float:
        return self.mu

    def log_density(self, at: Place) -> Any:
        return _log_normal_density(at.value, self.mu, self.sigma)


@dataclasses.dataclass(frozen=True, repr=False)
class LogNormalPrior(Prior):
    mu: float
    sigma: float

    @property
    def centre(self) -> float:
        return math.exp(self.mu)

    def log_density(self, at: Place) -> Any:
        log_value = at.log_above(0.0)
        return _log_normal_density(log_value, self.mu, self.sigma) - log_value


@dataclasses.dataclass(frozen=True, repr=False)
class UniformPrior(Prior):
    low: float
    high: float

    @property
    def ends(self) -> tuple[float, float]:
        return self.low, self.high

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def log_density(self, at: Place) -> Any:
        return -math.log(self.high - self.low)


@dataclasses.dataclass(frozen=True, repr=False)
class DistributionPrior(Prior):
    dist: Distribution

    @property
    def ends(self) -> tuple[float, float]:
        low, high = self.dist.support()
        return float(low), float(high)

    @property
    def centre(self) -> float:
        return float(self.dist.ppf(0.5))

    def log_density(self, at: Place) -> Any:
        return self.dist.logpdf(at.value)

    def __repr__(self) -> str:
        return repr(self.dist)


def _log_normal_density(x: Any, mu: float, sigma: float) -> Any:
    return -(((x - mu) / sigma) ** 2) / 2 - (math.log(sigma) + _LOG_ROOT_TWO_PI)


def _g(value: float) -> str:
    return f"{value:.12g}"


def gamma(shape: float, rate: float) -> Prior:
    """A gamma prior, whose mean is shape / rate.

    Args:
        shape: Positive.
        rate: Positive. It is not the scale.

    Returns:
        The prior.

    Examples:
        >>> hl.priors.gamma(2, 0.5)
        gamma(2, 0.5)
    """
    return GammaPrior(_positive("gamma", "shape", shape), _positive("gamma", "rate", rate))


def beta(a: float, b: float) -> Prior:
    """A beta prior, between 0 and 1, whose mean is a / (a + b).

    Args:
        a: Positive.
        b: Positive.

    Returns:
        The prior.

    Examples:
        >>> hl.priors.beta(1, 1)
        beta(1, 1)
    """
    return BetaPrior(_positive("beta", "a", a), _positive("beta", "b", b))


def normal(mu: float, sigma: float) -> Prior:
    """A normal prior, for a parameter of either sign.

    Args:
        mu: Its mean.
        sigma: Its standard deviation.

    Returns:
        The prior.

    Examples:
        >>> hl.priors.normal(0, 10)
        normal(0, 10)
    """
    return NormalPrior(_finite("normal", "mu", mu), _positive("normal", "sigma", sigma))


def lognormal(mu: float, sigma: float) -> Prior:
    """A prior under which the parameter's logarithm is normal.

    Args:
        mu: The mean of the logarithm.
        sigma: Its standard deviation.

    Returns:
        The prior.

    Examples:
        >>> hl.priors.lognormal(0, 1)
        lognormal(0, 1)
    """
    if abs(mu := _finite("lognormal", "mu", mu)) > 700:
        raise ValueError(f"The lognormal prior's mu is the mean of a logarithm; {mu:g} is too far.")
    return LogNormalPrior(mu, _positive("lognormal", "sigma", sigma))


def uniform(low: float, high: float) -> Prior:
    """A flat prior between two finite ends.

    Args:
        low: The lower end.
        high: The upper end.

    Returns:
        The prior.

    Examples:
        >>> hl.priors.uniform(0, 5)
        uniform(0, 5)
    """
    low, high = _finite("uniform", "low", low), _finite("uniform", "high", high)
    if not low < high:
        raise ValueError(f"The uniform prior's low must be below its high; not {low:g}, {high:g}.")
    return UniformPrior(low, high)


def _finite(prior: str, name: str, value: Any) -> float:
    if isinstance(value, bool) or not (isinstance(value, numbers.Real) and math.isfinite(value)):
        raise ValueError(f"The {prior} prior's {name} must be a finite number; not {value!r:.60}.")
    return float(value)


def _positive(prior: str, name: str, value: Any) -> float:
    if not _finite(prior, name, value) > 0:
        raise ValueError(
            f"The {prior} prior's {name} must be positive, so that it is proper; not {value!r}."
        )
    return float(value)


def as_priors(given: Any) -> dict[str, Prior]:
    """A user's dict, of priors or of distributions."""
    if not isinstance(given, Mapping):
        raise TypeError(
            "prior must be a dict with an entry for each free parameter, such as "
            f"{{'shape': hl.priors.gamma(2, 1), ...}}; not {given!r:.60}."
        )
    return {name: _as_prior(name, each) for name, each in given.items()}


def priors_for(task: Task, given: Any) -> dict[str, Prior]:
    """One for each free parameter, in their order."""
    priors, model = as_priors(given), task.model
    check_names(model, priors)
    if not task.free_names:
        raise ValueError("Every parameter is fixed, so there is no posterior.")
    if both := [name for name in priors if name in task.fixed]:
        raise ValueError(f"{both[0]} is fixed, and has a prior too. Give it one or the other.")
    if missing := [name for name in task.free_names if name not in priors]:
        raise ValueError(
            f"{model.__name__} needs a prior for {', '.join(missing)}. Give each free parameter "
            "one, or hold it fixed."
        )
    for name, prior in priors.items():
        declared = parameters_of(model)[name]
        with np.errstate(all="ignore"):
            below, within = prior.cdf(np.array([declared.low, declared.high]))
        if (stray := below + 1 - within) > _STRAY:
            raise ValueError(
                f"{name} must be {declared.describe()}, but its prior {prior!r} has "
                f"{stray:.2g} of its mass outside that range."
            )
    return {name: priors[name] for name in task.free_names}


def _as_prior(name: str, given: Any) -> Prior:
    if isinstance(given, Prior):
        return given
    if not isinstance(given, Distribution) or any(map(np.ndim, values_of(given))):
        raise TypeError(
            f"The prior of {name} must be one of hl.priors, or one jaxhl distribution; not "
            f"{given!r:.60}."
        )
    if never_failing(given):
        raise ValueError(f"The prior of {name}, {given!r}, has mass at infinity.")
    return DistributionPrior(type(given)(*map(float, values_of(given))))
