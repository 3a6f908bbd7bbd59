"""What opens and what closes a report: the overview, and the record that repeats it."""

import importlib.metadata
import math
import platform
from collections.abc import Sequence
from typing import Any

from jaxhl.report import names, verdicts
from jaxhl.report.document import blocks
from jaxhl.report.document.applications import Application
from jaxhl.report.document.blocks import Block, Code, Paragraph, Section, TableBlock
from jaxhl.report.document.request import Request
from jaxhl.report.document.sources import Source

_LIBRARIES = ("jax", "jaxlib", "numpy", "scipy", "pandas", "matplotlib")


def overview(request: Request, applications: Sequence[Application]) -> TableBlock:
    note = "ΔAIC is the model's AIC less the best rival's, so a negative value favours the model."
    title = f"{request.name} on each data set"
    rows = list(map(_standing, applications))
    return blocks.of_rows(rows, "overview", title, note, decimals={"ΔAIC": 2})


def _standing(each: Application) -> dict[str, Any]:
    aics, own = each.rivals["aic"].dropna(), each.own
    place = f"{1 + (aics < own['aic']).sum()} of {1 + len(aics)}"
    return {
        "Data": each.source.label,
        "n": names.size(each.source.data).removeprefix("n = "),
        "Status": verdicts.doubt_of_row(own) or "converged",
        "Place": "not ranked" if math.isnan(own["aic"]) else place,
        "Best rival": aics.idxmin() if len(aics) else "none",
        "ΔAIC": own["aic"] - aics.min(),
    }


def record(request: Request, sources: Sequence[Source], command: str, version: str) -> Section:
    versions = [f"{name} {importlib.metadata.version(name)}" for name in _LIBRARIES]
    parts: list[Block] = [
        Paragraph("This makes the report:"),
        Code(command),
        Paragraph(
            f"The seed is {request.seed}. The versions are jaxhl {version}, {', '.join(versions)} "
            f"and Python {platform.python_version()}, on {platform.system()} {platform.machine()}."
        ),
    ]
    if files := [f"{each.digest}  {each.file}" for each in sources if each.digest]:
        parts += [Paragraph("The data files have these SHA-256 digests:"), Code("\n".join(files))]
    return Section("To repeat this", parts)
