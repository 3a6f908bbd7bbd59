"""The model: its definition, ridges, shapes, properties and moments."""

import ast
import contextlib
import inspect
import math
import re
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxhl import plots
from jaxhl.distributions.distribution import Distribution, generate
from jaxhl.distributions.interface import parameters_of, parts_of, recipe_of
from jaxhl.distributions.parameters import Parameter
from jaxhl.report import names
from jaxhl.report.document import blocks, findings, shapes
from jaxhl.report.document.applications import Application
from jaxhl.report.document.blocks import Block, Code, Equation, Heading, Paragraph, Section
from jaxhl.report.document.request import Request
from jaxhl.report.document.tails import Tail
from jaxhl.report.document.theory import Theory
from jaxhl.report.formulas.models import definition_of, equations_of
from jaxhl.report.formulas.setting import as_mathml, as_tex
from jaxhl.report.formulas.written import Equations
from jaxhl.report.properties import properties

_QUANTILES = {"Q1": "ppf(0.25)", "Median": "ppf(0.5)", "Q3": "ppf(0.75)"}
_MOMENTS = {"Mean": "mean", "SD": "std", "Skewness": "skewness", "Kurtosis": "kurtosis"}
_ABSENT = (
    "A moment that is infinite, or shown as a dash, does not exist. A normal law has kurtosis 3."
)
_FUNCTIONS = {
    "Φ": "Φ is the standard normal distribution function",
    "P": "P is the regularized lower incomplete gamma function",
    "I": "I is the regularized incomplete beta function",
}
_ALONG, _ACROSS = np.linspace(-1.4, 1.4, 25), np.log([0.5, 1, 2])  # of a link


def section(request: Request, theory: Theory, applications: Sequence[Application]) -> Section:
    parts = [*_definition(request), *_identification(theory), *_shapes(request, theory)]
    return Section(findings.MODEL, [*parts, *_existence(theory, applications)])


def _definition(request: Request) -> Iterator[Block]:
    equations = equations_of(request.model)
    for model in dict.fromkeys(_layers(request.model)):
        if text := _about(model, with_formula=equations is None):
            name = names.rounded(model.__name__)
            yield Paragraph(text if text.startswith(name) else f"{name}: {text}")
        if source := _source(model):
            yield Code(source)
    if equations:
        yield from _typeset(equations)
    rows = [
        {"Parameter": names.symbol(name), "Range": each.describe(), "Unit": _unit(each)}
        | ({"Held at": request.fixed.get(name)} if request.fixed else {})
        for name, each in parameters_of(request.model).items()
    ]
    yield blocks.of_rows(rows, "parameters", "The parameters")


def _about(model: Any, with_formula: bool) -> str:
    """Its docstring, or that of its family; less what the typeset formula says."""
    text = (inspect.getdoc(model) or "").replace("`", "")
    if with_formula:
        return " ".join(text.split())
    if recipe := recipe_of(model):  # a family may name its authors
        family = inspect.getdoc(recipe[1][0]) if recipe[0] is generate else None
        return " ".join((family or "").partition("\n\n")[2].split())
    kept = (each for each in text.split("\n\n") if not each.startswith("F(x) = "))
    return names.in_symbols(re.sub(r": see \w+", "", " ".join(" ".join(kept).split())))


def _typeset(equations: Equations) -> Iterator[Block]:
    lines = [Equation(as_mathml(*each), as_tex(*each)) for each in equations.items()]
    yield Paragraph("Inside its support, the distribution function of a lifetime x is")
    yield lines[0]
    if lines[1:]:
        yield Paragraph("where")
        yield from lines[1:]
    source = " ".join(map(ast.unparse, equations.values()))
    if used := [text for name, text in _FUNCTIONS.items() if re.search(rf"\b{name}\(", source)]:
        yield Paragraph(f"Here {findings.joined(used)}.")


def _layers(model: Any) -> Iterator[Any]:
    yield model
    for part, _ in parts_of(model):
        yield from _layers(part)


def _source(model: Any) -> str | None:
    """Of a user's formula, where Python can find it."""
    if definition := definition_of(model):
        with contextlib.suppress(OSError, TypeError, SyntaxError):
            return textwrap.dedent(inspect.getsource(definition.function)).strip()
    return None


def _unit(parameter: Parameter) -> str:
    power = parameter.dimension or parameter.power
    if not power:
        return "time" if parameter.starts_support else "none"
    size = " × ".join(
        [str(abs(power))] * (abs(power) != 1) + [names.symbol(parameter.exponent or "")]
    ).strip(" ×")
    unit = "1 / " * (power < 0) + (f"time^({size})" if size else "time")
    return f"log of {unit}" if parameter.dimension and parameter.low < 0 else unit


def _identification(theory: Theory) -> Iterator[Block]:
    level, headline, detail = findings.identification(theory)
    yield Heading("Can the parameters be told apart?")
    if level == findings.SOUND:
        detail += (
            " The derivatives of its cdf in the parameters are linearly independent. That does not "
            "rule out distant points with the same cdf, nor special values at which it is singular."
        )
    elif found := theory.identification:
        spare = len(found.free) - found.rank
        detail += (
            " The derivatives of the cdf in them were linearly dependent at every point tried. "
            f"Holding {spare} of them fixed, suitably chosen, leaves the same distributions."
        )
    yield Paragraph(f"{headline} {detail}")


def _shapes(request: Request, theory: Theory) -> Iterator[Block]:
    if not (cases := theory.cases):
        return
    kinds = [shapes.hazard_shape(case) for case in cases]
    yield Heading("Shapes and properties")
    if seen := list(dict.fromkeys(filter(None, kinds))):
        listed = (
            "; ".join(seen) if any("," in kind for kind in seen) else findings.joined(seen, "or")
        )
        yield Paragraph(
            f"Between the 1% and 99% quantiles, the hazard in the cases below is {listed}. Other "
            "values may give other shapes."
        )
    caption = "The density and the hazard, for some values of the parameters."
    yield blocks.figure(
        "shapes", caption, lambda: plots.shapes(request.model, [c.params for c in cases])
    )
    values = properties(cases, _QUANTILES | _MOMENTS).to_dict("records")
    places = [{"Case no.": str(i)} for i in range(1, len(cases) + 1)]
    rows = [
        place
        | {names.symbol(k): f"{v:.6g}" for k, v in case.params.items()}
        | {"Shape of the hazard": kind}
        for place, case, kind in zip(places, cases, kinds, strict=True)
    ]
    yield blocks.of_rows(rows, "cases", "The cases that are drawn")
    rows = [place | row for place, row in zip(places, values, strict=True)]
    yield blocks.of_rows(rows, "properties", "Quartiles and moments of the cases", _ABSENT)
    finite = [c for c, row in zip(cases, values, strict=True) if math.isfinite(row["Skewness"])]
    if finite and (grid := _grid(request, theory, finite[0])):
        wanted = {"Skewness": "skewness", "Kurtosis": "kurtosis"}
        caption = "Skewness and kurtosis, as the shape changes."
        yield blocks.figure(
            "properties", caption, lambda: plots.surface(request.model, grid, wanted)
        )


def _grid(request: Request, theory: Theory, case: Distribution) -> dict[str, Any]:
    """Around a case: along one shape parameter, for three values of another."""
    varied = shapes.shape_parameters(request.model, request.fixed)
    varied = [name for name in varied if name not in theory.confounded] or varied[:1]
    grid = {}
    for name, offsets in zip(varied, (_ALONG, _ACROSS), strict=False):
        parameter = parameters_of(request.model)[name]
        if np.isfinite(link := parameter.to_link(case.params[name])):
            values = parameter.from_link(link + offsets)
            grid[name] = values if offsets is _ALONG else np.unique(np.round(values, 3))
    return grid and case.params | grid


def _existence(theory: Theory, applications: Sequence[Application]) -> Iterator[Block]:
    fitted = {each.source.label: (each.fit.dist, each.tail) for each in applications if each.tail}
    if not (fitted or theory.order):
        return
    yield Heading("Which moments exist?")
    if theory.order:
        yield Paragraph(
            f"The survival function falls as a power of time, so E[X^r] is finite only for r < "
            f"{names.in_formula(theory.order)}. A formula for any higher moment is void."
        )
    if fitted:
        values = properties([dist for dist, _ in fitted.values()], _MOMENTS).to_dict("records")
        rows = [
            {"Fitted to": label} | row | _limits(tail)
            for (label, (_, tail)), row in zip(fitted.items(), values, strict=True)
        ]
        note = f"{_ABSENT} The last two columns are of positive r and t."
        yield blocks.of_rows(rows, "moments", "Moments of the fitted distributions", note)


def _limits(tail: Tail) -> dict[str, str]:
    def below(letter: str, limit: float) -> str:
        named = {0.0: f"no {letter}", math.inf: f"every {letter}"}
        return "not known" if math.isnan(limit) else named.get(limit, f"{letter} < {limit:.4g}")

    return {"E[X^r] exists": below("r", tail.order), "MGF exists": below("t", tail.rate)}
