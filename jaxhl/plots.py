"""Figures, with matplotlib. Each function returns its figure, and draws on `ax` if given one."""

from jaxhl.report.plots.contours import contour
from jaxhl.report.plots.curves import probability, survival
from jaxhl.report.plots.fits import cdf, density, diagnostics, pp, qq
from jaxhl.report.plots.fleets import groups
from jaxhl.report.plots.hazards import hazard, ttt
from jaxhl.report.plots.life_stress import life_stress
from jaxhl.report.plots.models import comparison, shapes
from jaxhl.report.plots.posteriors import posterior
from jaxhl.report.plots.profiles import profile
from jaxhl.report.plots.regressions import diagnostics as regression
from jaxhl.report.plots.regressions import influence, residuals
from jaxhl.report.plots.studies import performance
from jaxhl.report.plots.surfaces import surface

__all__ = [
    "cdf",
    "comparison",
    "contour",
    "density",
    "diagnostics",
    "groups",
    "hazard",
    "influence",
    "life_stress",
    "performance",
    "posterior",
    "pp",
    "probability",
    "profile",
    "qq",
    "regression",
    "residuals",
    "shapes",
    "surface",
    "survival",
    "ttt",
]
