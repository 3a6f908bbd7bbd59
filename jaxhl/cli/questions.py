"""The flags that ask for answers, of one sample or of each group, and their tables."""

import argparse
from typing import Any

import jaxhl as hl
from jaxhl.cli import console, steps, values


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("groups and answers").add_argument
    each: dict[str, Any] = {"action": "extend", "default": []}
    add("--by", action="append", metavar="COLUMN", help="labels of groups; repeat for several")
    add("--quantile", type=values.several(values.share), metavar="P,P", help="0.1 is B10", **each)
    ages = values.several(values.age)
    add("--survival", type=ages, metavar="T,T", help="the chance to outlive these ages", **each)
    add("--forecast", type=ages, metavar="H,H", help="the failures within these spans", **each)
    methods = ("delta", "profile", "rstar", "bootstrap")
    text = f"the limits of a quantile or a survival: {', '.join(methods)} (default delta)"
    add("--interval", type=str.lower, choices=methods, default="delta", metavar="NAME", help=text)


def are_asked(args: argparse.Namespace) -> bool:
    return bool(args.quantile or args.survival or args.forecast)


def check(args: argparse.Namespace) -> None:
    if args.interval != "delta" and not (args.quantile or args.survival):
        raise ValueError("--interval is for the limits of --quantile and --survival.")
    if args.by and args.plot and not are_asked(args):
        raise ValueError(
            "With --by, --plot draws the first answer: ask for one, by --quantile 0.1."
        )


def _asked(args: argparse.Namespace) -> Any:
    import numpy as np

    from jaxhl.fitting.answers import Asked

    given = (np.array([*dict.fromkeys(x)]) for x in (args.quantile, args.survival, args.forecast))
    quantile, survival, forecast = given
    return Asked(quantile, survival, forecast, args.interval, args.level)


def of_groups(args: argparse.Namespace, fits: dict[Any, Any]) -> None:
    """A row for each group, by its best model."""
    from jaxhl.fitting.answers import best_answers

    table = best_answers(fits, _asked(args))
    if count := int(table["needs_profile"].sum()):
        console.say(
            f"warning: in {count} of {len(table)} groups there are so few failures that the limits "
            "cover too seldom. Use --interval profile."
        )
    first = next((name for name in table if f"{name}_low" in table), "")
    steps.finish(args, table, lambda: hl.plots.groups(table, first, level=args.level))


def of_one(args: argparse.Namespace, fit: Any, result: Any, draw: Any) -> None:
    """The answers of a fit. People get them after the result's own tables; programs, alone."""
    import pandas as pd

    asked = _asked(args)
    tables = asked.tables(fit)
    if args.format in ("csv", "json"):
        row = {"model": fit.model.__name__, "n": fit.n, "params": [fit.params], "se": [fit.se]}
        row |= {"aic": fit.aic, "status": fit.status, **asked.columns(tables), "note": fit.message}
        steps.finish(args, pd.DataFrame(row), draw, columns=None)
        return
    titles = {"quantile": "Quantiles", "survival": "Survival", "forecast": "Failures to come"}
    ending = f"by {fit.model.__name__}, with {100 * args.level:g}% limits"
    more = [
        hl.table(table, args.format, title=f"{titles[name]} {ending}", digits=args.digits)
        for name, table in tables.items()
    ]
    steps.finish(args, result, draw, after=more)
