"""Reading a user's function, from JAX's trace of it."""

import ast
import math
from fractions import Fraction
from typing import Any

import jax

from jaxhl.distributions.custom.definition import Definition, traceable
from jaxhl.report.formulas.written import Equations
from jaxhl.runtime.internals import jaxprs
from jaxhl.runtime.settings import own_settings

_LONGEST = 400  # characters
_FORMS = {
    **{"add": "{} + {}", "sub": "{} - {}", "mul": "{} * {}", "div": "{} / {}", "pow": "{} ** {}"},
    **{"neg": "-{}", "square": "{} ** 2", "log1p": "log(1 + {})", "expm1": "exp({}) - 1"},
    **{"logistic": "1 / (1 + exp(-{}))", "convert_element_type": "{}", "copy": "{}"},
    **{
        name: name + "({})"
        for name in [
            "exp",
            "log",
            "sqrt",
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "erf",
            "erfc",
        ]
    },
    **{f"a{name}": f"arc{name}" + "({})" for name in ("sin", "cos", "tan")},
    **{"igamma": "P({}, {})", "regularized_incomplete_beta": "I({2}, {0}, {1})"},
}
_AS_A_CDF = {"cdf": "{}", "sf": "1 - {}", "logsf": "1 - exp({})", "cumhazard": "1 - exp(-{})"}


def equations(definition: Definition) -> Equations:
    """`ValueError` if it has branches, or is too long to read."""
    names = ["G" if definition.is_family else "x", *definition.parameters]
    with own_settings():
        trace = jax.make_jaxpr(traceable(definition))(*[1.0] * len(names))
    source = _AS_A_CDF[definition.kind].format(_source(trace, names))
    return {"F": ast.parse(source, mode="eval").body}


def _source(trace: Any, inputs: list[str]) -> str:
    body, constants = jaxprs.opened(trace)
    known = dict(zip(body.invars, inputs, strict=True))
    known |= dict(zip(body.constvars, map(_number, constants), strict=True))

    def read(atom: Any) -> str:
        return _number(atom.val) if jaxprs.is_literal(atom) else known[atom]

    for equation in body.eqns:
        name, operands = equation.primitive.name, list(map(read, equation.invars))
        if name in jaxprs.CALLS and len(equation.outvars) == 1:
            text = _source(jaxprs.body_of(equation), operands)
        elif name == "integer_pow":
            text = f"{operands[0]} ** {equation.params['y']}"
        elif name in _FORMS:
            text = _FORMS[name].format(*operands)
        else:
            raise ValueError(f"The operation {name} has no notation.")
        if len(text) > _LONGEST:
            raise ValueError("The formula is too long to set.")
        known[equation.outvars[0]] = f"({text})"
    return read(body.outvars[0])


def _number(value: Any) -> str:
    """A simple multiple of π is written as such."""
    if getattr(value, "shape", ()) or not math.isfinite(value := float(value)):
        raise ValueError("The formula holds an array, or an infinity.")
    for ratio, form in ((value / math.pi, "{} * π / {}"), (value * math.pi, "{} / ({} * π)")):
        simple = Fraction(ratio).limit_denominator(8)
        if 0 < simple < 9 and math.isclose(simple, ratio, rel_tol=1e-13):
            text = form.format(simple.numerator, simple.denominator)
            return f"({text.replace('1 * π', 'π').removesuffix(' / 1')})"
    return f"({value:.12g})"
