"""The options that several commands share."""

import argparse
from typing import Any

from jaxhl.cli import values

FORMATS = ("table", "csv", "json", "markdown", "latex", "html")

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
FILE = "CSV, TSV, text or xlsx; - for standard input; or a bundled set, such as turbocharger"
MODEL = "a name; an expression, such as cured(Weibull); or file.py:Name, which runs that file"
METHODS = "mle (the default), mps, ls, ad, rank and others; a name that is not known lists them all"
PAIRS: dict[str, Any] = {"type": values.assignments, "action": "append", "metavar": "A=1,B=2"}
LIST: dict[str, Any] = {"type": values.names, "action": "extend", "metavar": "A,B"}
CREDIBLE: dict[str, Any] = {
    "type": str.lower,
    "choices": ("equal", "hpd"),
    "help": "credible intervals with equal tails, or the shortest (default %(default)s)",
}


def bayes(parser: argparse.ArgumentParser, required: bool = False) -> None:
    add = parser.add_argument
    kinds = "such as 'alpha=gamma(2,1)'; also beta, normal, lognormal, uniform, or a model"
    add("--prior", action="append", required=required, metavar="A=PRIOR", help=kinds)
    add("--loss", help="any of squared (default), absolute, 'linex(C)' and 'entropy(Q)'", **LIST)


def censoring(parser: argparse.ArgumentParser) -> None:
    text = (
        "a share to censor at random, or a scheme such as 'hybrid(15,2.5)' or "
        "'adaptive([5,0*14],2.5)'; repeat for several, perhaps as LABEL=SCHEME"
    )
    parser.add_argument("--censoring", action="append", metavar="SCHEME", help=text)


def one_model(parser: argparse.ArgumentParser, figure: str) -> None:
    add = parser.add_argument
    add("--model", required=True, metavar="NAME", help=MODEL)
    add("--fixed", help="hold these parameters", **PAIRS)
    add("--starts", type=values.whole(1, 100_000), metavar="N", help="how many starts to search")
    parser.set_defaults(takes_start=True)
    level(parser)
    sample(parser, start="; or A=1,B=2, to begin the search there alone")
    output(parser, figure)


def method(parser: argparse.ArgumentParser) -> None:
    text = f"one of {METHODS}"
    parser.add_argument("--method", type=str.lower, default="mle", metavar="NAME", help=text)


def level(parser: argparse.ArgumentParser) -> None:
    text = "the level of intervals (default 0.95)"
    parser.add_argument("--level", type=values.share, default=0.95, metavar="P", help=text)


def sample(parser: argparse.ArgumentParser, **more_help: str) -> None:
    parser.add_argument("file", metavar="FILE", help=FILE)
    reader(parser, "reading the file", **more_help)


def reader(parser: argparse.ArgumentParser, title: str, **more_help: str) -> None:
    group = parser.add_argument_group(title)
    for name, (metavar, text) in READER_OPTIONS.items():
        shape: dict[str, Any] = {"metavar": metavar} if metavar else {}
        how = shape | _READER_ACTIONS.get(name, {})
        group.add_argument(f"--{name}", help=text + more_help.get(name, ""), **how)


def output(parser: argparse.ArgumentParser, figure: str = "") -> None:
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
    running(group)


def running(parser: Any) -> None:
    add = parser.add_argument
    add("--quiet", "-q", action="store_true", help="report no progress")
    add("--no-cache", action="store_true", help="keep no compiled programs on disk")
