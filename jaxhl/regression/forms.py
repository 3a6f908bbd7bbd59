"""The forms of regression. Each gives a model a last parameter, which is exp(x'b) for a row."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from jaxhl.distributions.chain import Chain
from jaxhl.distributions.combinations import scaled
from jaxhl.distributions.distribution import Model, define
from jaxhl.distributions.interface import from_values, parameters_of
from jaxhl.distributions.parameters import Parameter, joined
from jaxhl.distributions.scales import H, Scale, Z
from jaxhl.distributions.steps import shift


class Form(NamedTuple):
    title: str
    extended: Callable[[Model], Model]


@functools.cache
def ph(model: Model) -> Model:
    """S = S0^hazard_ratio."""
    return _multiplied(ph, model, H, "hazard_ratio")


@functools.cache
def po(model: Model) -> Model:
    """F / S = odds_ratio F0 / S0."""
    return _multiplied(po, model, Z, "odds_ratio")


AFT = "aft"
FORMS = {
    AFT: Form("accelerated-failure-time", scaled),
    "ph": Form("proportional-hazards", ph),
    "po": Form("proportional-odds", po),
}


def _multiplied(form: Callable[[Model], Model], model: Model, on: Scale, ratio: str) -> Model:
    def chain(*values: Any) -> Chain:
        return from_values(model, values[:-1]).chain() | shift(on, times=values[-1])

    name, doc = f"{form.__name__}({model.__name__})", f"{form.__doc__} 0 marks {model.__name__}."
    parameters = joined(parameters_of(model), {ratio: Parameter()})
    return define(name, doc, parameters, chain, (form, (model,)), [model])
