"""The public interface: all that `jaxhl` exports, and nothing else."""

from jaxhl import censoring, datasets, families, plots, priors
from jaxhl.data.knots import spline_knots
from jaxhl.data.lifetimes import Lifetimes
from jaxhl.distributions import catalogue
from jaxhl.distributions.catalogue import *  # noqa: F403
from jaxhl.distributions.composition import competing, cured, mixture, scaled, shifted
from jaxhl.distributions.custom import custom, family
from jaxhl.distributions.distribution import Distribution
from jaxhl.distributions.piecewise import piecewise
from jaxhl.distributions.registry import model, models
from jaxhl.distributions.splines import spline
from jaxhl.errors import DataError, DataWarning, FitWarning
from jaxhl.estimation.estimator import estimator
from jaxhl.fitting.answers import answers
from jaxhl.fitting.compare import compare
from jaxhl.fitting.fit import fit
from jaxhl.fitting.maximize import maximize
from jaxhl.fitting.posterior import posterior
from jaxhl.inference.goodness import gof
from jaxhl.inference.hypotheses import lr_test, vuong_test
from jaxhl.inference.likelihood import information, loglik, score
from jaxhl.inference.product_limit import kaplan_meier
from jaxhl.optimize.verdict import STATUSES
from jaxhl.reading.reader import read
from jaxhl.regression.groups import groups
from jaxhl.regression.regress import regress
from jaxhl.regression.result import Regression
from jaxhl.report.document.writing import write_report
from jaxhl.report.mathematics import Math
from jaxhl.report.properties import properties
from jaxhl.report.tables.article import table
from jaxhl.results.fit import Fit
from jaxhl.results.maximum import Maximum
from jaxhl.results.posterior import Posterior
from jaxhl.results.series import Series, series
from jaxhl.results.stress_strength import stress_strength
from jaxhl.runtime.cache import enable_cache
from jaxhl.simulation.bayes import Bayes
from jaxhl.simulation.plan import Plan, plan
from jaxhl.simulation.run import simulate
from jaxhl.simulation.study import Study

__all__ = [
    "STATUSES",
    "Bayes",
    "DataError",
    "DataWarning",
    "Distribution",
    "Fit",
    "FitWarning",
    "Lifetimes",
    "Math",
    "Maximum",
    "Plan",
    "Posterior",
    "Regression",
    "Series",
    "Study",
    "answers",
    "censoring",
    "compare",
    "competing",
    "cured",
    "custom",
    "datasets",
    "enable_cache",
    "estimator",
    "families",
    "family",
    "fit",
    "gof",
    "groups",
    "information",
    "kaplan_meier",
    "loglik",
    "lr_test",
    "maximize",
    "mixture",
    "model",
    "models",
    "piecewise",
    "plan",
    "plots",
    "posterior",
    "priors",
    "properties",
    "read",
    "regress",
    "scaled",
    "score",
    "series",
    "shifted",
    "simulate",
    "spline",
    "spline_knots",
    "stress_strength",
    "table",
    "vuong_test",
    "write_report",
]
__all__ += catalogue.__all__
