"""The models that the audit draws from, by name: built in, combined, and users' formulas."""

import functools

import jax.numpy as jnp
import numpy as np
from jax.scipy.special import erf

import jaxhl as hl
from jaxhl.distributions import declarations
from jaxhl.distributions.interface import from_links, parameters_of, values_of

PLAIN = [
    "Exponential",
    "Weibull",
    "Gamma",
    "LogNormal",
    "LogLogistic",
    "Frechet",
    "Lomax",
    "Gompertz",
    "Rayleigh",
]
PLAIN += ["InverseGaussian", "BirnbaumSaunders", "Uniform", "Power", "EOFHL", "HalfLogistic"]
FLEXIBLE = ["OWEHL", "ExtendedHL", "GeneralizedGamma", "EHLOW_TL_LLoG", "TIIHLEtF"]
FLEXIBLE += ["topp_leone(Weibull)", "marshall_olkin(Exponential)", "scaled(EOFHL)", "GeneralizedF"]
COMBINED = [
    "shifted(Weibull)",
    "shifted(LogNormal)",
    "shifted(Exponential)",
    "cured(Weibull)",
    "cured(LogLogistic)",
    "mixture(Weibull, Weibull)",
    "mixture(Exponential, LogNormal)",
    "mixture(shifted(Exponential), Weibull)",
    "competing(Weibull, Exponential)",
    "spline([0.2, 1.0, 4.0])",
    "spline([0.2, 1.0, 4.0], normal)",
    "piecewise([0.3, 1.0])",
]
CONSTANTS = {
    "branch": [1e4],
    "wear": [1e-9, 1e7],
    "bounded": [1e-6, 1e9],
    "burr": [1e-3, 1e9],
    "both": [1e5],
}
# For a constant time c: a cumulative hazard, its ranges, and the power of c in each parameter.
FORMULAS = {
    "branch": lambda c: (lambda x, a: a * jnp.where(x < c, x, 3 * x - 2 * c), None, [-1]),
    "wear": lambda c: (lambda x, a: a * x + (x / c) ** 4, None, [-1]),
    "bounded": lambda c: (lambda x, a, k: (a * x) ** k, {"a": (1e-3 / c, np.inf)}, [-1, 0]),
    "burr": lambda c: (lambda x, a, k: a * jnp.log1p((x / c) ** k), None, [0, 0]),
    "both": lambda c: (lambda x, s, k: (x / s) ** k + x / (5 * c), None, [1, 0]),
}
FAMILIES = {
    "kumaraswamy": (lambda G, a, b: 1 - (1 - G**a) ** b, None),
    "erf": (lambda G, a: erf(a * G) / erf(a), None),
    "cubic": (lambda G, c: (1 + c) * G - 3 * c * G**2 + 2 * c * G**3, {"c": (-1, 1)}),
}
OWN = [f"formula {name} {c:g}" for name in FORMULAS for c in CONSTANTS[name]]
OWN += [f"family {name}" for name in FAMILIES]
GROUPS = [PLAIN, PLAIN, FLEXIBLE, COMBINED, COMBINED, OWN]


@functools.cache
def model_named(name):
    match name.split():
        case "formula", kind, constant:
            cumhazard, params, _ = FORMULAS[kind](float(constant))
            return hl.custom(name, cumhazard=cumhazard, params=params)
        case "family", kind:
            return hl.family(kind, *FAMILIES[kind])(hl.Exponential)
    return hl.model(name)


def truth_of(name, rng, unit):
    """A distribution with times near `unit`, if the model can have that."""
    model = model_named(name)
    spread = 0.3 if name.startswith("spline") else 1.2
    links = rng.uniform(-spread, spread, len(model.param_names))
    if name.startswith("formula"):
        _, kind, constant = name.split()
        return model(*np.exp(links) * float(constant) ** np.array(FORMULAS[kind](1.0)[2]))
    for i, each in enumerate(parameters_of(model).values()):
        links[i] = abs(links[i]) if each.power == 1 else links[i]  # a threshold
    if declarations.is_unit_free(model):
        links = declarations.retimed(model, links, np.log(unit))
    return model(*values_of(from_links(model, links)))
