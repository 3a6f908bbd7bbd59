"""What each command does."""

import argparse
import inspect
import io
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import jaxhl as hl
from jaxhl import plots
from jaxhl.cli import console, interrupts, paths, regression
from jaxhl.cli.models import Models
from jaxhl.data.lifetimes import as_lifetimes
from jaxhl.distributions.registry import COMPARED, PAPER_NAMES
from jaxhl.errors import optional
from jaxhl.files import write_whole
from jaxhl.fitting.compare import fit_all, ranking
from jaxhl.reading.options import Options
from jaxhl.reading.reader import FileContents, reading
from jaxhl.report import verdicts
from jaxhl.report.document import writing
from jaxhl.report.document.folder import Folder
from jaxhl.report.document.request import Request
from jaxhl.report.document.sources import gathered
from jaxhl.report.tables import contents
from jaxhl.report.tables.article import table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Outcome = tuple[Any, Callable[[], "Figure"]]
"""A result, and how to draw it."""

_MODELS_PLOTTED = 6
_MODELS_PER_REPORT = 14


def run(args: argparse.Namespace) -> None:
    if args.command == "models":
        _deliver(args, _catalogue())
        return
    if args.command == "report":
        _write_report(args)
        return
    commands = {"fit": _fit, "compare": _compare, "regress": _regress, "simulate": _simulate}
    result, draw = commands[args.command](args)
    options = {"level": getattr(args, "level", 0.95), "columns": getattr(args, "statistics", None)}
    try:
        _deliver(args, result, title=args.title, digits=args.digits, **options)
    except BrokenPipeError:  # a reader that has seen enough, such as `head`, keeps its figure
        _save(draw, args.plot)
        raise
    _save(draw, args.plot)


def _fit(args: argparse.Namespace) -> Outcome:
    contents.chosen(args.statistics or [], list(contents.STATISTICS))
    model, read = Models(args.output)(args.model), _read(args)
    _enable_cache(args)
    search = {"fixed": args.fixed, "start": args.start, "starts": args.starts}
    fit = hl.fit(model, read.sample, method=args.method, **search)
    _report(args, read, fit)
    return fit, lambda: plots.diagnostics(fit, level=args.level)


def _regress(args: argparse.Namespace) -> Outcome:
    model = Models(args.output)(args.model)
    read, frame, sampling = regression.read(args)
    _enable_cache(args)
    options = {k: getattr(args, k) for k in ("on", "form", "robust", "fixed", "start", "starts")}
    fit = hl.regress(model, args.formula, frame, as_lifetimes(read.sample), **options, **sampling)
    _report(args, read, fit)
    return fit, fit.plot


def _report(args: argparse.Namespace, read: FileContents, fit: Any) -> None:
    _say_what_was_read(args, read)
    if fit.status == "converged" and (doubt := verdicts.doubt_of(fit)):  # the others have warned
        console.say(f"warning: {fit.model.__name__} has a {doubt}. {fit.message}")


def _compare(args: argparse.Namespace) -> Outcome:
    models = list(dict.fromkeys(map(Models(args.output), args.models or COMPARED)))
    contents.chosen(args.statistics or [], list(contents.STATISTICS))
    read = _read(args)
    _say_what_was_read(args, read)
    data = read.sample
    _enable_cache(args)
    fits: dict[str, Any] = {}
    for done in range(0, len(models), _MODELS_PER_REPORT):
        fits |= fit_all(models[done : done + _MODELS_PER_REPORT], data, args.method)
        if len(models) > _MODELS_PER_REPORT and not args.quiet:
            console.say(f"fitted {len(fits)} of {len(models)} models")
    ranked = ranking(fits)
    _warn_of_doubts(ranked)
    has_place = ranked["aic"].notna()
    best = ranked.index[has_place if has_place.any() else ranked["needle"].notna()]
    return ranked, lambda: plots.comparison([fits[name] for name in best[:_MODELS_PLOTTED]])


def _simulate(args: argparse.Namespace) -> Outcome:
    named = Models(args.output)
    truth = named(args.name)
    contents.chosen(args.statistics or [], list(contents.MEASURES))
    try:
        cases = [truth(**params) for params in args.params]
    except TypeError as error:
        raise ValueError(f"--params: {error}") from None
    _enable_cache(args)
    study = hl.simulate(
        cases,
        n=list(dict.fromkeys(args.n)),
        reps=args.reps,
        methods=list(dict.fromkeys(map(str.lower, args.methods or ["mle"]))),
        seed=args.seed,
        model=args.model and named(args.model),
        fixed=args.fixed or None,
        level=args.level,
        interval=args.interval,
        start=args.begin,
        censoring=args.censoring,
        checkpoint=args.checkpoint,
        progress=False if args.quiet else "auto",
    )
    summary = study.summary()
    if (summary["converged"] < summary["reps"]).any():
        console.say(f"warning: {' '.join(study.notes)}")
    return study, study.plot


class _Folder(Folder):
    def write(self, files: Mapping[str, bytes]) -> None:
        with interrupts.with_cleanup():
            super().write(files)


def _write_report(args: argparse.Namespace) -> None:
    def say(stage: str) -> None:
        if not args.quiet:
            console.say(stage)

    folder, named = _Folder(args.output), Models()
    _enable_cache(args)
    request = Request.checked(
        named(args.model),
        rivals=args.rivals and list(map(named, args.rivals)),
        methods=list(map(str.lower, args.methods or ["mle"])),
        **{k: getattr(args, k) for k in ("fixed", "params", "n", "reps", "seed", "level", "title")},
    )
    sources = gathered(args.files, Options.of(**args.reading))
    for source in sources:
        say(f"{source.label}: {source.account}")
    optional("matplotlib", "plot").use("agg")  # never a window
    report = writing.written(request, sources, folder, args.line, say, not args.quiet and "auto")
    console.show(str(report))


def _catalogue() -> Any:
    import pandas as pd

    rows = [
        {
            "model": name,
            "parameters": list(hl.model(name).param_names),
            "aliases": [alias for alias, meant in PAPER_NAMES.items() if meant == name],
            "description": (inspect.getdoc(hl.model(name)) or "").partition("\n")[0].rstrip("."),
        }
        for name in hl.models()
    ]
    return pd.DataFrame(rows)


def _read(args: argparse.Namespace) -> FileContents:
    return reading(args.file, Options.of(**args.reading))


def _say_what_was_read(args: argparse.Namespace, read: FileContents) -> None:
    if not args.quiet:
        console.say(f"read {read}")


def _enable_cache(args: argparse.Namespace) -> None:
    if not args.no_cache:
        try:
            hl.enable_cache()
        except (OSError, RuntimeError) as error:  # RuntimeError: there is no home folder
            console.say(f"warning: carrying on without the cache. {error}")


def _warn_of_doubts(ranked: Any) -> None:
    doubts = [verdicts.doubt_of_row(row) for _, row in ranked.iterrows()]
    for doubt, meaning in verdicts.MEANINGS.items():
        if names := [name for name, own in zip(ranked.index, doubts, strict=True) if own == doubt]:
            console.say(f"warning: {doubt} ({meaning}): {', '.join(names)}")


def _deliver(args: argparse.Namespace, result: Any, **options: Any) -> None:
    text = table(result, args.format, **options)
    if args.output is None:
        console.show(text)
    else:
        _write(args.output, text + "\n")


def _save(draw: Callable[[], "Figure"], path: str | None) -> None:
    if path is None:
        return
    matplotlib = optional("matplotlib", "plot")
    matplotlib.use("agg")  # never a window
    figure, content = draw(), io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # journals refuse Type 3
        figure.savefig(content, format=paths.figure_format(path), dpi=300)
    optional("matplotlib.pyplot", "plot").close(figure)
    _write(path, content.getvalue())


def _write(path: str, content: str | bytes) -> None:
    with interrupts.with_cleanup():
        write_whole(path, content)
