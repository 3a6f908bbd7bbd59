"""`hl.write_report`."""

import dataclasses
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxhl import censoring as schemes
from jaxhl.bayes.priors import DistributionPrior, Prior
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.distributions import registry
from jaxhl.distributions.distribution import Distribution, Model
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
from jaxhl.simulation.bayes import Bayes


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
    methods: str | Sequence[Any] = ("mle",),
    seed: int = 0,
    level: float = 0.95,
    title: str | None = None,
    progress: bool | str = "auto",
    prior: Mapping[str, Any] | None = None,
    loss: str | Sequence[str] | None = None,
    censoring: Any = None,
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
        methods: The studies' estimators; several are ranked. The data are always fitted by maximum
            likelihood.
        seed: The studies' seed.
        level: That of the intervals. Tests are at 1 - level.
        title: By default the model's name.
        progress: Whether to report on standard error; "auto" does on a terminal or in a notebook.
        prior: As for `hl.posterior`. It adds Bayes estimates to each data set and each study.
        loss: One or several of `Posterior.estimate`'s, for those. The default is `"squared"`.
        censoring: As for `hl.simulate`. By default the studies are censored as the data are.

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
    request = Request.checked(
        model, rivals, fixed, params, n, reps, methods, seed, level, title, prior, loss, censoring
    )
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
    settings["methods"] = tuple(x for x in request.methods if isinstance(x, str))
    arguments = [named(request.model), f"{{{data}}}", repr(os.fspath(folder))]
    arguments += [f"rivals=[{', '.join(map(named, request.rivals))}]"]
    arguments += [f"{name}={value!r}" for name, value in settings.items()]
    added = [x for x in request.methods if isinstance(x, Bayes) and x.prior != request.prior]
    if added:
        arguments[-3] += f" + <{'; '.join(str(each.label) for each in added)}>"
    if request.prior:
        arguments += [f"prior={_spelled(request.prior)}", f"loss={list(request.losses)}"]
    if request.censoring is not None:
        arguments.append(f"censoring={_spelled(request.censoring)}")
    return "\n".join(["hl.write_report(", *(f"    {each}," for each in arguments), ")"])


def _spelled(given: Any) -> str:
    """A prior, a scheme, or a dict of those, as it is made."""
    if isinstance(given, Mapping):
        return "{" + ", ".join(f"{k!r}: {_spelled(x)}" for k, x in given.items()) + "}"
    if isinstance(given, DistributionPrior | Distribution):
        return f"hl.{given!r}"
    if isinstance(given, Prior):
        return f"hl.priors.{given!r}"
    if not isinstance(given, Scheme):
        return repr(given)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", type(given).__name__).lower()
    name = {"type_i": "type1", "type_ii": "type2"}.get(name, re.sub("^random.*", "random", name))
    if name not in schemes.__all__:
        return "None" if name == "complete" else f"<{given}>"
    return f"hl.censoring.{name}({', '.join(map(_spelled, vars(given).values()))})"
