"""The commands and their options."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

from jaxhl import __version__
from jaxhl.cli import values

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")
_SUFFIXES = {".csv": "csv", ".json": "json", ".md": "markdown", ".tex": "latex", ".html": "html"}

READER_OPTIONS = {
    "column": ("COLUMN", "the times, by name or by number from 1; 'all' takes every number"),
    "event": ("COLUMN", "the event indicator (1/0, TRUE/FALSE, yes/no), or 'none'"),
    "failure": ("CODES", "the codes of a failure, such as 2 or A,B; all others are censored"),
    "censored": ("CODES", "the codes of a censored time; all others are failures"),
    "entry": ("COLUMN", "ages at entry, for left truncation, or 'none'"),
    "limit": ("COLUMN", "ages by which units had to fail to be seen (right truncation), or 'none'"),
    "weights": ("COLUMN", "how many units each row stands for, or 'none'"),
    "lower": ("COLUMN", "the lower bounds of intervals"),
    "upper": ("COLUMN", "their upper bounds"),
    "start": ("COLUMN", "the dates at which lifetimes begin"),
    "end": ("COLUMN", "the dates at which they end"),
    "until": ("DATE", "the date at which a row with no end is censored"),
    "unit": ("UNIT", "the unit of the lifetimes, such as hours or years; for dates, days"),
    "dayfirst": ("", "whether 01/02/2024 is 1 February, where no cell shows the order"),
    "sheet": ("SHEET", "the sheet of a workbook, by name or number"),
    "header": ("ROW", "the row of the columns' names, or 'none'"),
    "separator": ("MARK", "comma, semicolon, tab, pipe, space, none, or one character"),
    "decimal": ("MARK", "point or comma"),
    "encoding": ("NAME", "the encoding of a text file, such as cp1251"),
}
_READER_ACTIONS: dict[str, dict[str, Any]] = {
    "failure": {"action": "append"},
    "censored": {"action": "append"},
    "start": {"action": "append"},
    "dayfirst": {"action": argparse.BooleanOptionalAction},
}
_EXAMPLES = """examples:
  jaxhl fit turbocharger --model OWEHL
  jaxhl compare times.csv --models OWEHL,Weibull,Gamma --output table.tex --plot figure.pdf
  jaxhl simulate EOFHL --params alpha=3,theta=0.6 --n 30,100 --reps 1000
  jaxhl report windshield_failures windshield_service --model TIIHLEtF -o windshield

'jaxhl COMMAND --help' lists a command's options."""
_FILE = "CSV, TSV, text or xlsx; - for standard input; or a bundled set, such as turbocharger"
_MODEL = "a name; an expression, such as cured(Weibull); or file.py:Name, which runs that file"
_METHODS = (
    "mle (the default), mps, ls, ad, rank and others; a name that is not known lists them all"
)
_PAIRS: dict[str, Any] = {"type": values.assignments, "action": "append", "metavar": "A=1,B=2"}
_LIST: dict[str, Any] = {"type": values.names, "action": "extend", "metavar": "A,B"}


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
        parser.error("choose a command: fit, compare, regress, simulate, report or models")
    try:
        args.reading = _reading(args) if "column" in args else {}
    except argparse.ArgumentTypeError as error:
        parser.error(f"argument --start: {error}")
    for name in {"fixed", "start", "on"} & vars(args).keys():
        try:
            setattr(args, name, values.merged(getattr(args, name) or []))
        except argparse.ArgumentTypeError as error:
            parser.error(f"argument --{name}: {error}")
    if args.command == "report":
        args.line = shlex.join(["jaxhl", *(sys.argv[1:] if argv is None else argv)])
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
    is_fit = args.command in ("fit", "regress")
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
    for name, summary, define in [
        ("fit", "fit one model to a sample", _fit),
        ("compare", "fit several models to a sample, and rank them", _compare),
        ("regress", "fit one model with covariates", _regress),
        ("simulate", "measure the bias, RMSE and coverage of estimators", _simulate),
        ("report", "write a model's whole analysis, as a web page and in LaTeX", _report),
        ("models", "list the models and their parameters", _output),
    ]:
        define(
            commands.add_parser(
                name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."
            )
        )
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    _one_model(parser, "the four diagnostic panels")
    _method(parser)
    shown = "those to print, such as neg2loglik,ks,ks_pvalue_asymptotic"
    parser.add_argument("--statistics", help=shown, **_LIST)


def _regress(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--formula", required=True, help="the covariates, as in 'age + sex'; it is run as code")
    on = "covariates on a parameter; repeat for more"
    add("--on", type=values.formula_on, action="append", metavar="NAME=FORMULA", help=on)
    form = "whether they multiply the time (the default), the hazard or the odds"
    add("--form", type=str.lower, choices=("aft", "ph", "po"), default="aft", help=form)
    add("--sampling-weights", metavar="COLUMN", help="any positive weights; implies --robust")
    add("--cluster", metavar="COLUMN", help="groups of dependent rows; implies --robust")
    add("--robust", action="store_true", help="give sandwich errors")
    _one_model(parser, "the residuals and the influence of the rows")
    add("--time", dest="column", metavar="COLUMN", help="the same as --column")


def _one_model(parser: argparse.ArgumentParser, figure: str) -> None:
    add = parser.add_argument
    add("--model", required=True, metavar="NAME", help=_MODEL)
    add("--fixed", help="hold these parameters", **_PAIRS)
    add("--starts", type=values.whole(1, 100_000), metavar="N", help="how many starts to search")
    _level(parser)
    _sample(parser, start="; or A=1,B=2, to begin the search there alone")
    _output(parser, figure)


def _compare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--models", "--model", help="default: the 42 core models", **_LIST)
    _method(parser)
    parser.add_argument("--statistics", help="those to print, such as aic,hqic,ks", **_LIST)
    _sample(parser)
    _output(parser, "the best six models over the data")


def _simulate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=f"the model to draw from: {_MODEL}")
    add("--params", required=True, help="its parameters; repeat for more cases", **_PAIRS)
    sizes = "sample sizes, such as 30,100; 10:50:20 means 10,30,50"
    add("--n", required=True, type=values.sizes, action="extend", metavar="N,N", help=sizes)
    add("--reps", type=values.whole(1), default=1000, metavar="N", help="replicates (default 1000)")
    add("--methods", "--method", help=f"any of {_METHODS}", **_LIST)
    add("--seed", type=values.whole(0), default=0, metavar="N", help="default 0")
    add("--model", metavar="NAME", help="fit this model, not the one drawn from")
    add("--fixed", help="hold these parameters in the fits", **_PAIRS)
    begin = "begin each search there alone: 'truth', or A=1,B=2"
    add("--start", dest="begin", type=values.start, metavar="POINT", help=begin)
    kinds = "whose coverage to count: transformed (default), wald, profile, rstar or bootstrap"
    add("--interval", type=str.lower, default="transformed", metavar="NAME", help=kinds)
    add("--censoring", type=values.share, metavar="SHARE", help="censor this share at random")
    add("--checkpoint", metavar="FOLDER", help="save progress there, and resume from it")
    add("--statistics", help="those to print, such as bias,mse,width", **_LIST)
    _level(parser)
    _output(parser, "bias, RMSE and coverage against n")


def _report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=_FILE)
    add("--model", required=True, metavar="NAME", help=_MODEL)
    add("--output", "-o", required=True, metavar="FOLDER", help="for report.html and the rest")
    rivals = "default: the models inside this one, Weibull, Gamma, LogNormal and LogLogistic"
    add("--rivals", help=rivals, **_LIST)
    add("--fixed", help="hold these parameters of the model", **_PAIRS)
    add("--params", help="a case to plot, tabulate and study; repeat for more", **_PAIRS)
    _level(parser)
    add("--title", metavar="TEXT", help="default: the model's name")
    _running(parser)
    add = parser.add_argument_group("the studies").add_argument
    sizes = "sample sizes (default 25,50,100; the data's own, up to 128, replaces the nearest)"
    add("--n", type=values.sizes, action="extend", metavar="N,N", help=sizes)
    reps = "replicates (default 1000); 0 leaves the studies out"
    add("--reps", type=values.whole(0), default=1000, metavar="N", help=reps)
    add("--methods", "--method", help=f"any of {_METHODS}", **_LIST)
    add("--seed", type=values.whole(0), default=0, metavar="N", help="default 0")
    _reader(parser, "reading each file")


def _method(parser: argparse.ArgumentParser) -> None:
    text = f"one of {_METHODS}"
    parser.add_argument("--method", type=str.lower, default="mle", metavar="NAME", help=text)


def _level(parser: argparse.ArgumentParser) -> None:
    text = "the level of intervals (default 0.95)"
    parser.add_argument("--level", type=values.share, default=0.95, metavar="P", help=text)


def _sample(parser: argparse.ArgumentParser, **more_help: str) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    _reader(parser, "reading the file", **more_help)


def _reader(parser: argparse.ArgumentParser, title: str, **more_help: str) -> None:
    group = parser.add_argument_group(title)
    for name, (metavar, text) in READER_OPTIONS.items():
        shape: dict[str, Any] = {"metavar": metavar} if metavar else {}
        how = shape | _READER_ACTIONS.get(name, {})
        group.add_argument(f"--{name}", help=text + more_help.get(name, ""), **how)


def _output(parser: argparse.ArgumentParser, figure: str = "") -> None:
    group = parser.add_argument_group("output")
    add = group.add_argument
    formats = f"{', '.join(FORMATS)} (default: by the suffix of --output, or table)"
    add("--format", type=str.lower, choices=FORMATS, metavar="NAME", help=formats)
    add("--output", "-o", metavar="FILE", help="write the result there, not to standard output")
    if not figure:
        return
    add("--plot", metavar="FILE", help=f"draw {figure}, as PDF, PNG, SVG, ...")
    add("--title", metavar="TEXT", help="the caption of the table")
    add("--digits", type=values.whole(1, 17), default=4, metavar="N", help="default 4")
    _running(group)


def _running(parser: Any) -> None:
    add = parser.add_argument
    add("--quiet", "-q", action="store_true", help="report no progress")
    add("--no-cache", action="store_true", help="keep no compiled programs on disk")
