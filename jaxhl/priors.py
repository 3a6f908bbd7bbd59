"""Priors, for `hl.posterior` and `hl.Bayes`. Any jaxhl distribution is one too."""

from jaxhl.bayes.priors import beta, gamma, lognormal, normal, uniform

__all__ = ["beta", "gamma", "lognormal", "normal", "uniform"]
