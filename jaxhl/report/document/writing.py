"""`hl.write_report`."""

import dataclasses
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Model
from jaxhl.errors import optional
from jaxhl.fitting.fit import fit_one
from jaxhl.reading.options import Options
from jaxhl.report.document import findings, pages, studies
from jaxhl.report.document.applications import Application, has_estimates
from jaxhl.report.document.blocks import Figure
from jaxhl.report.document.findings import Finding
from jaxhl.report.document.folder import HTML, TEX, Folder
from jaxhl.report.document.request import Request
from jaxhl.report.document.sections import data as data_section
from jaxhl.report.document.sections import ends
from jaxhl.report.document.sections import model as model_section
from jaxhl.report.document.sections import study as study_section
from jaxhl.report.document.sources import Source, gathered
from jaxhl.report.document.theory import Theory
from jaxhl.report.escapes import one_line
from jaxhl.runtime.threads import in_parallel


@dataclasses.dataclass(frozen=True)
class Report:
    """The files that were written, and the verdicts at their top."""

    html: Path
    tex: Path
    figures: tuple[Path, ...]
    verdicts: tuple[Finding, ...]

    def __str__(self) -> str:
        wrote = f"Wrote {self.html}, {self.tex} and {len(self.figures)} figures."
        return "\n".join(map(one_line, [*map(str, self.verdicts), wrote]))


def write_report(
    model: Model | str,
    data: Any,
    folder: str | os.PathLike[str],
    *,
    rivals: Sequence[Model | str] | None = None,
    fixed: Mapping[str, float] | None = None,
    params: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    n: int | Sequence[int] | None = None,
    reps: int = 1000,
    methods: str | Sequence[str] = ("mle",),
    seed: int = 0,
    level: float = 0.95,
    title: str | None = None,
    progress: bool | str = "auto",
) -> Report:
    """Write `report.html`, `report.tex` and their figures: an article's analysis of one model.

    Args:
        model: A model, or its name.
        data: A sample, a file or a bundled set's name; or a list, or a dict by label, of those.
        folder: It is made if need be. No file there is replaced unless a report wrote it.
        rivals: By default the models inside this one, Weibull, Gamma, LogNormal and LogLogistic.
        fixed: Parameters of the model to hold.
        params: Cases to plot, tabulate and study; by default some are chosen for their shapes.
        n: The studies' sample sizes. By default 25, 50 and 100; the data's own, if at most 128,
            replaces the nearest.
        reps: The studies' replicates. 0 leaves the studies out.
        methods: The studies' estimators. The data are always fitted by maximum likelihood.
        seed: The studies' seed.
        level: That of the intervals. Tests are at 1 - level.
        title: By default the model's name.
        progress: Whether to report on standard error; "auto" does on a terminal or in a notebook.

    Returns:
        The paths `html`, `tex` and `figures`, and the `verdicts`. Each of those has a `level`, a
        `subject`, a `headline` and a `detail`.

    Raises:
        ImportError: Without the `plot` extra.

    Examples:
        >>> report = hl.write_report(hl.Weibull, "turbocharger", "paper", rivals=[], reps=0)
        >>> report.html.name
        'report.html'
    """
    request = Request.checked(model, rivals, fixed, params, n, reps, methods, seed, level, title)
    if progress not in ("auto", True, False):
        raise ValueError(f"progress must be True, False or 'auto'; not {progress!r}.")
    optional("matplotlib", "plot")
    target, sources = Folder(folder), gathered(data, Options.of())
    is_watched = "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())

    def say(stage: str) -> None:
        if is_watched if progress == "auto" else progress:
            print(one_line(stage), file=sys.stderr, flush=True)

    return written(request, sources, target, _call(request, sources, folder), say, progress)


def written(
    request: Request,
    sources: Sequence[Source],
    folder: Folder,
    command: str,
    say: Callable[[str], None],
    bar: bool | str,
) -> Report:
    say(f"fitting {request.name}")
    fits = list(in_parallel(lambda source: fit_one(request.task, source.data), sources))
    plans = studies.plans(request, sources, fits)
    time = float(np.median(sources[0].data.time[sources[0].data.event]))
    theory = Theory.of(request, time, list(filter(has_estimates, fits)))
    applications = []
    for source, fit in zip(sources, fits, strict=True):
        say(f"fitting rivals and sub-models to {source.label}")
        applications.append(Application.of(request, theory, source, fit))
    say("drawing the figures")
    sections = [model_section.section(request, theory, applications)]
    for number, each in enumerate(applications, 1):
        sections.append(data_section.section(request, theory, each, number))
    outcomes = []
    for number, plan in enumerate(plans, 1):
        if plan.truth is not None:
            say(f"simulating at {plan.subject} ({number} of {len(plans)})")
        outcomes.append(studies.run(request, plan, folder.state, request.reps, bar))
    sections += [study_section.section(request, outcomes)] if outcomes else []
    sections.append(ends.record(request, sources, command, sys.modules["jaxhl"].__version__))

    found = findings.of_model(theory)
    found += [f for each in applications for f in findings.of_application(request, theory, each)]
    found += [f for each in outcomes for f in findings.of_study(each)]
    labels = findings.joined([source.label for source in sources])
    subtitle = f"{request.name} on {labels}" if request.title else f"A report on {labels}"
    overview = ends.overview(request, applications)
    document = pages.Document(request.title or request.name, subtitle, found, overview, sections)
    figures = {b.file: b.pdf for each in sections for b in each.blocks if isinstance(b, Figure)}
    folder.write(
        figures | {TEX: pages.latex(document).encode(), HTML: pages.html(document).encode()}
    )
    verdicts = tuple(each for group in document.subjects.values() for each in group)
    paths = tuple(folder.path / name for name in figures)
    return Report(folder.path / HTML, folder.path / TEX, paths, verdicts)


def _call(request: Request, sources: Sequence[Source], folder: Any) -> str:
    """The call that repeats a report. What exists only in the caller's program is in <brackets>."""

    def named(model: Model) -> str:
        is_known = registry.built_in(model.__name__, model.param_names) is model
        return repr(model.__name__) if is_known else f"<{model.__name__}>"

    data = ", ".join(f"{s.label!r}: {repr(s.file) if s.file else '<sample>'}" for s in sources)
    cases = [
        {name: float(case.params[name]) for name in request.task.free_names}
        for case in request.cases
    ]
    given = {"fixed": request.fixed, "params": cases, "n": list(request.sizes)}
    settings = {name: value for name, value in (given | {"title": request.title}).items() if value}
    settings |= {name: getattr(request, name) for name in ("reps", "methods", "seed", "level")}
    arguments = [named(request.model), f"{{{data}}}", repr(os.fspath(folder))]
    arguments += [f"rivals=[{', '.join(map(named, request.rivals))}]"]
    arguments += [f"{name}={value!r}" for name, value in settings.items()]
    return "\n".join(["hl.write_report(", *(f"    {each}," for each in arguments), ")"])
