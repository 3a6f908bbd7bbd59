"""Checking that a reading of a formula is the user's function, in its values and its slopes."""

import functools
from typing import Any

import jax
import numpy as np

from jaxhl.distributions.custom import plain
from jaxhl.distributions.custom.formula import CustomFormula
from jaxhl.distributions.custom.literal.arithmetic import KNOWN
from jaxhl.distributions.custom.survey import BLOCKS, Survey
from jaxhl.distributions.custom.walk import RULES, primitives, trace
from jaxhl.numerics.precision import elementwise
from jaxhl.runtime.settings import own_settings

_STEP = 1e-4
_STENCIL = _STEP * np.arange(-2, 3)[:, None, None]
_TOLERANCE = 1e-6  # of a probability; a function that rounds to float32 stays within it
_WITNESSES = 3  # fewer points of a row may just lie on kinks
_ADVICE = "Look for a stop_gradient, or a wrong rule of a custom_jvp or custom_vjp."


class Agreement:
    """A survey beside plain evaluation, at those of its quantiles that rounding leaves clear."""

    def __init__(self, survey: Survey) -> None:
        self._survey, self._formula = survey, survey.formula
        self._args = [survey.quantiles, *survey.values(survey.links)]
        self._cdf, self.is_clear = _plain_cdf(self._formula, self._args)

    def fault(self) -> str | None:
        """How the reading differs from the function, or its density from its slope."""
        with np.errstate(all="ignore"):
            return next(filter(None, self.misreadings()), None) or self._of_density()

    def rule_fault(self, order: int) -> str | None:
        """How JAX's derivatives of the function, up to an order, differ from its true ones."""
        names = _primitives(self._formula, len(self._args))
        if not names & {"stop_gradient", *RULES}:
            return None
        survey, count = self._survey, len(self._args)
        static = (self._formula, plain.AsWritten, -1 if "custom_vjp_call" in names else order)
        pairs = zip(survey.parameters.values(), self._args[1:], strict=True)
        sizes = [1.0, *(parameter.link_slope(value) for parameter, value in pairs)]
        # Each variable alone, and then all together, which tries the mixed derivatives.
        subjects = [self._formula.variable, *survey.parameters, "its arguments together"]
        for subject, weights in zip(subjects, [*np.eye(count), np.ones(count)], strict=True):
            way = [weight * size for weight, size in zip(weights, sizes, strict=True)]
            moved = [at + _STENCIL * step for at, step in zip(self._args, way, strict=True)]
            found = elementwise(plain.derivatives, static, [*moved, *way], BLOCKS)
            for n in range(1, found.shape[-1]):
                with np.errstate(all="ignore"):
                    miss = _miss(found[..., n - 1], found[2, ..., n], self.is_clear)
                if miss:
                    row, column, ratio = miss
                    nth = ["", "second ", "third "][n - 1]
                    return (
                        f"{self._place(row, column)}, JAX's {nth}derivative in {subject} is "
                        f"{ratio:.4g} times the true slope. {_ADVICE}"
                    )
        return None

    def misreadings(self) -> list[str | None]:
        """For each row, where the reading's value is not the function's."""
        point = self._survey.at(self._survey.quantiles, self._survey.links)
        cdf = 1 / (1 + np.exp(-point.log_odds))
        bad = self.is_clear & ~(abs(cdf - self._cdf) < _TOLERANCE) & ~(point.error > 1e-9)
        return [
            f"{self._place(row, column)}, plain evaluation gives the probability "
            f"{self._cdf[row, column]:.8g}, and jaxhl's reading {cdf[row, column]:.8g}."
            if bad[row, column]
            else None
            for row, column in enumerate(bad.argmax(axis=1))
        ]

    def _of_density(self) -> str | None:
        point = self._survey.at(self._survey.quantiles + _STENCIL, self._survey.links)
        z = point.log_odds
        slope = np.exp(point.log_density[2] + np.logaddexp(0, z[2]) + np.logaddexp(0, -z[2]))
        if not (miss := _miss(z, slope, (point.error < 1e-11).all(axis=0))):
            return None
        row, column, ratio = miss
        place = self._place(row, column)
        return f"{place}, the density is {ratio:.4g} times the slope of the cdf. {_ADVICE}"

    def _place(self, row: int, column: int) -> str:
        survey = self._survey
        given = [survey.time(row, survey.quantiles[row, column]), *survey.given(row)]
        return f"at {', '.join(given)}"


def is_valid_at(survey: Survey, links: np.ndarray) -> bool:
    """Whether the formula passes the checks at these other parameters too."""
    if not _plain_cdf(survey.formula, [survey.quantiles, *survey.values(links)])[1].any():
        return False  # the usual answer, at a fraction of the cost
    agreement = Agreement(other := Survey(survey.reading, survey.parameters, links))
    return bool(agreement.is_clear.any(axis=1).all()) and not (other.fault() or agreement.fault())


def missing_derivative(formula: CustomFormula, count: int) -> str | None:
    """Why JAX cannot take the three derivatives that a fit needs, if it cannot."""
    names = _primitives(formula, count + 1)
    if names <= KNOWN:
        return None
    third = functools.partial(plain.derivatives, formula, plain.Floats, 3)
    try:
        with own_settings():
            jax.eval_shape(third, *[jax.ShapeDtypeStruct((1,), float)] * (2 * count + 2))
    except (NotImplementedError, TypeError, ValueError) as error:
        reverse = " A custom_vjp will not do." * ("custom_vjp_call" in names)
        return (
            f"a fit needs three derivatives in forward mode, and JAX says: "
            f"{str(error).splitlines()[0].rstrip('.')}. Give that part a rule with "
            f"jax.custom_jvp, itself written with jax.numpy.{reverse}"
        )
    return None


def _plain_cdf(formula: CustomFormula, args: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The cdf in plain floats, and where both of its tails have about nine digits."""
    both = elementwise(plain.values, (formula,), args, BLOCKS)
    with np.errstate(all="ignore"):
        both = both if formula.kind == "cdf" else -np.expm1(-abs(both))
        cdf, shaken = both[..., 0], both[..., 1]
        return cdf, abs(shaken - cdf) < 1e6 * plain.SHAKE * np.minimum(cdf, 1 - cdf)


def _primitives(formula: CustomFormula, count: int) -> set[str]:
    with own_settings():
        return set(primitives(trace(formula.function, count, float)))


def _miss(values: Any, slope: Any, among: Any) -> tuple[int, int, float] | None:
    """Where a slope is not that of the values on the stencil, and the ratio of the two."""
    near, far = (values[3] - values[1]) / (2 * _STEP), (values[4] - values[0]) / (4 * _STEP)
    true = (4 * near - far) / 3
    noise = abs(np.diff(values, 4, axis=0)[0])
    noise = np.max([np.roll(noise, by, axis=-1) for by in (-1, 0, 1)], axis=0) / _STEP
    # Roughness and rounding show as a gap between the two quotients, or in the fourth difference.
    doubt = 20 * (abs(near - far) + noise) + 1e-5 * abs(true) + 1e-8 * abs(values[2])
    bad = among & (abs(slope - true) > doubt + 1e-9)
    bad &= bad.sum(axis=-1, keepdims=True) >= _WITNESSES
    if not bad.any():
        return None
    row = int(bad.any(axis=-1).argmax())
    column = int(np.flatnonzero(bad[row])[bad[row].sum() // 2])
    return row, column, float(slope[row, column] / true[row, column]) + 0
