"""The steps that commands share: reading, the cache, and writing a table and a figure."""

import argparse
import io
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import jaxhl as hl
from jaxhl.cli import console, interrupts, paths
from jaxhl.errors import optional
from jaxhl.files import write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from jaxhl.reading.reader import FileContents


def read(args: argparse.Namespace) -> "FileContents":
    from jaxhl.reading.options import Options
    from jaxhl.reading.reader import reading

    return reading(args.file, Options.of(**args.reading, by=getattr(args, "by", None)))


def say_what_was_read(args: argparse.Namespace, read: "FileContents") -> None:
    if not args.quiet:
        console.say(f"read {read}")


def announce(args: argparse.Namespace, read: "FileContents", fit: Any) -> None:
    """Say what was read, and any doubt of a fit that has converged."""
    from jaxhl.report import verdicts

    say_what_was_read(args, read)
    if fit.status == "converged" and (doubt := verdicts.doubt_of(fit)):  # the others have warned
        console.say(f"warning: {fit.model.__name__} has a {doubt}. {fit.message}")


def enable_cache(args: argparse.Namespace) -> None:
    if not args.no_cache:
        try:
            hl.enable_cache()
        except (OSError, RuntimeError) as error:  # RuntimeError: there is no home folder
            console.say(f"warning: carrying on without the cache. {error}")


def finish(
    args: argparse.Namespace, result: Any, draw: Callable[[], "Figure"], **more: Any
) -> None:
    """Write the result's table, and its figure if one was asked for."""
    options: dict[str, Any] = {"level": getattr(args, "level", 0.95)}
    options["columns"] = getattr(args, "statistics", None)
    try:
        deliver(args, result, title=args.title, digits=args.digits, **options | more)
    except BrokenPipeError:  # a reader that has seen enough, such as `head`, keeps its figure
        _save(draw, args.plot)
        raise
    _save(draw, args.plot)


def deliver(
    args: argparse.Namespace, result: Any, after: Sequence[str] = (), **options: Any
) -> None:
    text = "\n\n".join([hl.table(result, args.format, **options), *after])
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
