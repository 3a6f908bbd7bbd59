"""A model, or a family, from one function."""

import dataclasses
import inspect
import weakref
from math import inf
from typing import Annotated, Any

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.composition import Family
from jaxhl.distributions.custom.agreement import Agreement, is_valid_at, missing_derivative
from jaxhl.distributions.custom.confirmation import Confirmation
from jaxhl.distributions.custom.definition import Definition, Function, Params, checked, formula_of
from jaxhl.distributions.custom.formula import CustomFormula, Reading
from jaxhl.distributions.custom.literal.step import LiteralStep
from jaxhl.distributions.custom.survey import Survey
from jaxhl.distributions.custom.symbolic.translation import translated
from jaxhl.distributions.custom.units import with_units
from jaxhl.distributions.distribution import Model, define
from jaxhl.distributions.parameters import Parameter
from jaxhl.errors import DataWarning, warn
from jaxhl.numerics.jets import Real
from jaxhl.storage import by_name

_WIDER = 1.7, 3.5  # times the links at which a formula is checked
_live: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


def custom(
    name: str,
    *,
    cdf: Function | None = None,
    logsf: Function | None = None,
    cumhazard: Function | None = None,
    params: Params | None = None,
    upper: float | str | None = None,
    sf: Function | None = None,
) -> Model:
    """A model from one `jax.numpy` function `f(x, a, b, ...)` of scalars.

    Give one of `cdf`, `sf`, `logsf` and `cumhazard`. The parameters are the function's arguments
    after the first, and are positive unless `params` says otherwise. The support starts at 0.

    Args:
        name: The model's name.
        cdf: The distribution function.
        logsf: The logarithm of the survival function.
        cumhazard: The cumulative hazard.
        params: Names for the parameters, or a dict of the range `(low, high)` of each that is not
            positive.
        upper: Where the support ends, if it does: a number, or the name of a parameter.
        sf: The survival function.

    Returns:
        The model: a subclass of `Distribution`. It pickles if the function does.

    Raises:
        ValueError: If the function is not a distribution, with the reason.

    Examples:
        >>> hl.custom("Unit", cdf=lambda x, a: x**a, upper=1).param_names
        ('a',)
    """
    functions = {"cdf": cdf, "sf": sf, "logsf": logsf, "cumhazard": cumhazard}
    return build(checked(name, functions, params, upper))


def family(name: str, cdf: Function, params: Params | None = None) -> Family:
    """A family from one `jax.numpy` function `cdf(G, a, b, ...)` of a baseline's cdf G.

    Args:
        name: The family's name.
        cdf: The new cdf. Its parameters are its arguments after G, and are positive by default.
        params: Names for the parameters, or a dict of the range `(low, high)` of each that is not
            positive.

    Returns:
        The family. Call it on any model, as those of `hl.families` are.

    Raises:
        ValueError: If the function does not rise from 0 to 1 as G does, with the reason.

    Examples:
        >>> powered = hl.family("powered", cdf=lambda G, a: G**a)
        >>> powered(hl.Weibull).param_names
        ('a', 'shape', 'scale')
    """
    return Family(build_generator(checked(name, {"cdf": cdf}, params, 1, is_family=True)))


def build(definition: Definition) -> Model:
    if (model := _live.get(definition.token)) is not None:
        return model
    name, kind, formula = definition.name, definition.kind, formula_of(definition)
    reading, survey = _read(definition, formula)
    parameters = with_units(survey) or survey.parameters
    if isinstance(end := definition.upper, str):
        if parameters[end].dimension != 1:
            raise ValueError(
                f"{name}: a parameter may end the support only if the model is free of the unit "
                f"of time. Write the {kind} in terms of x / {end}."
            )
        parameters[end] = dataclasses.replace(parameters[end], ends_support=True)

    def chain(*values: Real) -> Chain:
        return formula.lead_in(*values) | reading.chain(*values)

    doc, recipe = f"{name}, defined by its {kind}.", (build, (definition,))
    confirmation = Confirmation(f"The {kind} of {name}", survey)
    model = define(name, doc, parameters, chain, recipe, _confirmation=confirmation)
    return _live.setdefault(definition.token, model)


class Generator:
    """A user's family, in the form of the functions in `generators`."""

    def __init__(self, definition: Definition) -> None:
        self._definition = definition
        self._reading, survey = _read(definition, formula_of(definition))
        parameters = survey.parameters
        self.confirmation = Confirmation(f"The cdf of {definition.name}", survey)
        self.__name__ = definition.name
        self.__doc__ = f"{definition.name}({', '.join(['G', *parameters])})"
        kind = inspect.Parameter.POSITIONAL_ONLY
        self.__signature__ = inspect.Signature(
            [
                inspect.Parameter(k, kind, annotation=Annotated[Any, p])
                for k, p in parameters.items()
            ]
        )

    def __call__(self, *values: Real) -> Chain:
        return self._reading.chain(*values)

    def __reduce__(self) -> tuple[Any, ...]:
        return by_name(build_generator), (self._definition,)


def build_generator(definition: Definition) -> Generator:
    return _live.get(definition.token) or _live.setdefault(definition.token, Generator(definition))


def _read(definition: Definition, formula: CustomFormula) -> tuple[Reading, Survey]:
    """The quickest reading of a formula that passes every check. The survey's parameters have
    their closed ends."""
    subject, parameters = f"The {definition.kind} of {definition.name}", definition.parameters

    def refuse(verdict: str, fault: str | None) -> None:
        if fault:
            raise ValueError(f"{subject} {verdict}: {fault}")

    if steps := translated(formula, parameters):
        agreement = Agreement(survey := Survey(steps, parameters))
        refuse("has wrong derivatives", agreement.rule_fault(order=1))
        if not (survey.fault() or agreement.fault()):
            _close_valid_ends(survey)
            return steps, survey
    refuse("cannot be differentiated", missing_derivative(formula, len(parameters)))
    step = LiteralStep(formula)
    agreement = Agreement(survey := Survey(step, parameters))
    refuse("has wrong derivatives", agreement.rule_fault(order=3))
    lifetime = "a cdf on (0, 1)" if formula.is_family else "that of a lifetime distribution"
    refuse(f"is not {lifetime}", survey.fault())
    refuse("cannot be read faithfully", agreement.fault())
    _close_valid_ends(survey)
    return _with_lessons(subject, step, survey), survey


def _with_lessons(subject: str, step: LiteralStep, survey: Survey) -> LiteralStep:
    """With the repairs that it needs, and the tails that it loses: also at the ends of the ranges,
    where a term may vanish, and far out, where one may be too small to see."""
    ends = [
        Survey(step, survey.parameters, survey.links_at_end(name, 1 if end == each.high else -1))
        for name, each in survey.parameters.items()
        for end in each.closed
    ]
    wide = [Survey(step, survey.parameters, by * survey.links) for by in _WIDER]
    if place := next(filter(None, (each.bending_tail() for each in (survey, *wide))), None):
        warn(
            f"{subject} loses its digits in the {place}. Probabilities out there are extrapolated, "
            "and may be far too small. If they matter, write that tail without a subtraction.",
            DataWarning,
        )
    repairs = frozenset[int]().union(*(each.repairs() for each in (survey, *ends, *wide)))
    tails = [each.lost_tails() for each in (survey, *ends)] + [x.levelled_tails() for x in wide]
    lower, upper = map(any, zip(*tails, strict=True))
    return LiteralStep(step.formula, repairs, (lower, upper), is_seldom_lost=not any(tails[0]))


def _close_valid_ends(survey: Survey) -> None:
    """Admit those finite ends of the parameters' ranges at which all checks still pass."""

    def ends(name: str, parameter: Parameter) -> tuple[float, ...]:
        finite = [each for each in ((parameter.low, -1), (parameter.high, 1)) if abs(each[0]) < inf]
        return tuple(
            end for end, side in finite if is_valid_at(survey, survey.links_at_end(name, side))
        )

    ranges = survey.parameters.items()
    survey.parameters = {k: dataclasses.replace(p, closed=ends(k, p)) for k, p in ranges}
