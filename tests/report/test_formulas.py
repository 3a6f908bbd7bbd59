"""A typeset cdf is the model's own."""

import ast
from xml.etree import ElementTree

import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

import jaxhl as hl
from jaxhl.distributions.interface import from_links, log_tails
from jaxhl.report.formulas.models import equations_of
from jaxhl.report.formulas.setting import as_mathml, as_tex

KNOWN = {
    name: getattr(np, name)
    for name in ["exp", "log", "sqrt", "sin", "cos", "tan", "tanh", "arctan", "e"]
}
KNOWN |= {"π": np.pi, "Φ": special.ndtr, "P": special.gammainc}
KNOWN["I"] = lambda x, a, b: special.betainc(a, b, x)


def value(equations, x, params):
    class Letters(dict):
        def __missing__(self, letter):
            return eval(ast.unparse(equations[letter]), {}, self)

    return Letters(KNOWN | {"x": x} | params)["F"]


def check(model):
    dist = from_links(model, np.linspace(0.2, 0.7, len(model.param_names)))
    equations, x = equations_of(model), np.array([0.3, 0.5, 2, 5]) + dist.params.get("threshold", 0)
    cdf = np.exp(log_tails(dist, x, once=True)[0])
    is_inside = (cdf > 1e-6) & (cdf < 1)
    assert is_inside.any()
    np.testing.assert_allclose(value(equations, x[is_inside], dist.params), cdf[is_inside], 1e-7)
    for each in equations.items():
        ElementTree.fromstring(as_mathml(*each))
        hl.Math(as_tex(*each))  # one well-formed formula


@pytest.mark.parametrize("name", [x for x in hl.models() if x != "GeneralizedGamma"])
def test_the_catalogue(name):
    check(hl.model(name))


@pytest.mark.parametrize("name", hl.families.__all__)
def test_the_families(name):
    check(hl.model(f"{name}(Weibull)"))


@pytest.mark.parametrize(
    "name",
    [
        "topp_leone(odd_weibull(EOFHL))",
        "cured(scaled(scaled(OWEHL)))",
        "mixture(shifted(Exponential), competing(Weibull, Weibull))",
    ],
)
def test_layers_keep_their_letters_and_parameters_apart(name):
    check(hl.model(name))


def test_a_users_function():
    sine = hl.family("sine", cdf=lambda G, a: jnp.sin(jnp.pi / 2 * G**a))
    check(model := sine(hl.custom("Mine", sf=lambda x, lam, k: (1 + lam * x) ** -k)))
    assert [as_tex(*each) for each in equations_of(model).items()] == [
        r"F{\left(x\right)} = \mbox{sin}{\left(\frac{\pi }{2}\,{G}^{a}\right)}",
        r"G = 1 - {{\left(1 + \lambda \,x\right)}}^{ - k}",
    ]


def test_what_has_no_plain_formula_is_left_in_words():
    branch = hl.custom("Bent", cumhazard=lambda x, a: jnp.where(x < 1, a * x, a * x * x))
    assert equations_of(branch) is equations_of(hl.spline([1, 2, 3])) is None
    assert equations_of(hl.GeneralizedGamma) is None  # its formula turns on the sign of q
