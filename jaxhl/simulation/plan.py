"""`hl.plan`: how many units a test needs."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxhl import limits
from jaxhl.arguments import normal_quantile
from jaxhl.data.schemes.designed import as_scheme
from jaxhl.data.schemes.scheme import Scheme, one_distribution
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.interface import check_names, from_values, parameters_of
from jaxhl.distributions.quantities import Function, Quantity, as_function
from jaxhl.runtime.settings import own_settings
from jaxhl.storage import Stored
from jaxhl.values import plain

_FEW = 30  # failures
_STEP = 1e-5


@dataclasses.dataclass(frozen=True)
class Plan(Stored):
    """The result of `hl.plan`.

    Examples:
        >>> found = hl.plan(hl.Exponential(0.01), "mean", precision=1.2)
        >>> found.n, round(found.precision, 4)
        (116, 1.1996)
    """

    n: int
    """The least number of units."""
    failures: float
    """How many of them are expected to fail."""
    value: float
    """The quantity, under the distribution that is planned for."""
    precision: float
    """The factor that n units reach."""
    message: str
    """The plan in plain words, and how far to trust it."""

    def __repr__(self) -> str:
        return self.message

    def to_dict(self) -> dict[str, Any]:
        """Its fields, with a `format_version`.

        Returns:
            Plain JSON values.

        Examples:
            >>> hl.plan(hl.Exponential(0.01), "mean", precision=1.2).to_dict()["n"]
            116
        """
        return plain({"format_version": 1} | vars(self))


def plan(
    dist: Distribution,
    quantity: Quantity,
    precision: float,
    censoring: Any = None,
    level: float = 0.95,
    *,
    known: str | Sequence[str] = (),
) -> Plan:
    """The least size of a test whose asymptotic limits for a positive quantity are close enough.

    Args:
        dist: The distribution that the lifetimes are expected to have.
        quantity: What the test is to estimate, such as `"ppf(0.1)"` or a function of `dist`.
        precision: The factor, above 1, within which each limit is to lie of the estimate.
        censoring: As for `hl.simulate`.
        level: That of the limits.
        known: The parameters that the fit will hold fixed.

    Returns:
        `n`, the expected `failures`, and a `message`, which says if those are too few to trust it.

    Raises:
        ValueError: If no size reaches that precision under this scheme.

    Examples:
        >>> test = hl.censoring.type1(500)
        >>> found = hl.plan(hl.Weibull(2, 1000), "ppf(0.1)", precision=1.2, censoring=test)
        >>> found.n, round(found.failures)
        (210, 46)
    """
    dist, f, scheme = one_distribution(dist), as_function(quantity), as_scheme(censoring)
    if isinstance(precision, bool) or not (isinstance(precision, numbers.Real) and precision > 1):
        raise ValueError(f"precision is a factor above 1, such as 1.2 for 20%; not {precision!r}.")
    check_names(type(dist), known := [known] if isinstance(known, str) else list(known))
    free = np.array([name not in known for name in dist.param_names])
    if not free.any():
        raise ValueError("Every parameter is known, so there is nothing to test.")
    scheme.check_lifetimes(dist)
    z, (value, slopes) = normal_quantile(level), _log_slopes(f, dist)

    def log_factor(n: int) -> float:
        try:
            scheme.check(n)
        except ValueError:
            return math.inf
        with np.errstate(all="ignore"):
            information = scheme.information(dist, n)[np.ix_(free, free)]
        return z * math.sqrt(_variance(information, slopes[free], dist, scheme))

    n = _least_size(log_factor, math.log(precision), scheme, int(free.sum()))
    failures, reached = scheme.expected_failures(dist, n), math.exp(log_factor(n))
    name = quantity if isinstance(quantity, str) else "the quantity"
    message = (
        f"Test {n:,} units, with {scheme}; {failures:,.1f} failures are expected. The "
        f"{100 * level:g}% limits of {name}, {value:.4g}, then lie within a factor of "
        f"{reached:.4g}."
    )
    if failures < _FEW:
        spelled = repr(quantity) if isinstance(quantity, str) else "quantity"
        message += (
            " With so few failures the plan is only asymptotic, and may be far out. Check it by a "
            f"study: hl.simulate(dist, n={n}, reps=2000, censoring=censoring, of=[{spelled}])."
        )
    return Plan(n, failures, value, reached, message)


def _log_slopes(f: Function, dist: Distribution) -> tuple[float, np.ndarray]:
    """The quantity, and the derivatives of its logarithm in the parameters."""
    values = np.array([*dist.params.values()])
    sizes = [
        each.link_slope(x) * (max(abs(x), float(dist.ppf(0.5)) ** each.power) if each.power else 1)
        for each, x in zip(parameters_of(dist).values(), values, strict=True)
    ]
    with own_settings(), np.errstate(all="ignore"):
        value = np.asarray(f(dist), float)
        if value.shape or not 0 < value < np.inf:
            raise ValueError(f"The quantity must be one positive, finite number; it is {value}.")
        steps = _STEP * np.diag(sizes)
        ahead, behind = (
            [f(from_values(dist, x)) for x in values + side] for side in (steps, -steps)
        )
        return float(value), np.log(np.divide(ahead, behind)) / (2 * np.diag(steps))


def _variance(information: np.ndarray, slopes: np.ndarray, dist: Any, scheme: Scheme) -> float:
    """A quantity that is level along a ridge has one, though the parameters have none."""
    if not np.isfinite([*information.flat, *slopes]).all():
        raise ValueError(
            f"{dist!r} has no finite information, as a parameter moves an end of its support or "
            "is at an end of its range. Give that parameter as known=, or plan by hl.simulate."
        )
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-300))
    amounts, ways = np.linalg.eigh(information * scale * scale[:, None])
    parts, is_flat = (slopes * scale) @ ways, amounts < 1e-10
    if (abs(parts[is_flat]) > 1e-5 * abs(parts).max()).any():
        raise ValueError(
            f"With {scheme}, no number of units identifies this quantity under {dist!r}. Let the "
            "test see more, or give a parameter as known=."
        )
    return float((parts[~is_flat] ** 2 / amounts[~is_flat]).sum())


def _least_size(log_factor: Callable[[int], float], goal: float, scheme: Scheme, least: int) -> int:
    if scheme.units is not None:
        if (reached := log_factor(scheme.units)) > goal:
            raise ValueError(
                f"This scheme settles n = {scheme.units}, which reaches a factor of only "
                f"{math.exp(reached):.4g}. Give it more failures."
            )
        return scheme.units
    if not scheme.counts_failures:  # each unit adds the same
        return max(math.ceil((log_factor(1) / goal) ** 2), least)
    low, high, best = least - 1, least, math.inf
    while (best := min(best, log_factor(high))) > goal:
        if high > limits.STUDY_N:
            raise ValueError(
                f"With {scheme}, no n reaches that precision: about the best is a factor of "
                f"{math.exp(min(best, 700)):.4g}. Let more units fail, or give a share of them."
            )
        low, high = high, math.ceil(1.5 * high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if log_factor(middle) > goal else (low, middle)
    return high
