"""From the words of a command line to its arguments."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from jaxhl import __version__
from jaxhl.cli import values
from jaxhl.cli.commands import COMMANDS
from jaxhl.cli.flags import READER_OPTIONS

_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".html": "html"}
_EXAMPLES = """examples:
  jaxhl fit turbocharger --model OWEHL
  jaxhl compare times.csv --models OWEHL,Weibull,Gamma --output table.tex --plot figure.pdf
  jaxhl simulate EOFHL --params alpha=3,theta=0.6 --n 30,100 --reps 1000
  jaxhl report windshield_failures windshield_service --model TIIHLEtF -o windshield

'jaxhl COMMAND --help' lists a command's options."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        raise ValueError(f"{message}. See '{self.prog} --help'.")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments; `ValueError` for a misuse."""
    parser = _parser()
    args = parser.parse_args(argv)
    if args.command is None:
        *others, last = COMMANDS
        parser.error(f"choose a command: {', '.join(others)} or {last}")
    try:
        args.reading = _reading(args) if "column" in args else {}
    except argparse.ArgumentTypeError as error:
        parser.error(f"argument --start: {error}")
    for name in {"fixed", "start", "on"} & vars(args).keys():
        try:
            setattr(args, name, values.merged(getattr(args, name) or []))
        except argparse.ArgumentTypeError as error:
            parser.error(f"argument --{name}: {error}")
    args.line = shlex.join(["jaxhl", *(sys.argv[1:] if argv is None else argv)])
    if "format" not in args:
        return args
    args.output = None if args.output == "-" else args.output
    args.format = args.format or _SUFFIXES.get(Path(args.output or "").suffix.lower(), "table")
    return args


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    """The reader's options. `--start` names a column; in `fit`, A=1,B=2 is the search's start."""
    given = {name: vars(args).pop(name) for name in READER_OPTIONS}
    for name in ("failure", "censored"):
        if given[name] and len(given[name]) == 1:
            given[name] = given[name][0]
    starts = given["start"] or []
    is_fit = "takes_start" in args
    points = [text for text in starts if is_fit and ("=" in text or given["end"] is None)]
    if given["end"] is None and any("=" not in text for text in points):
        raise argparse.ArgumentTypeError("give NAME=VALUE, or a column of dates along with --end")
    if is_fit:
        args.start = list(map(values.assignments, points))
    columns = [text for text in starts if text not in points]
    if len(columns) > 1:
        raise argparse.ArgumentTypeError("give one column of dates")
    return given | {"start": columns[0] if columns else None}


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="jaxhl",
        description="Fit lifetime distributions, and make the tables and figures of an article.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"jaxhl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, command in COMMANDS.items():
        summary = command.SUMMARY
        description = f"{summary[0].upper()}{summary[1:]}."
        command.define(commands.add_parser(name, help=summary, description=description))
    return parser
