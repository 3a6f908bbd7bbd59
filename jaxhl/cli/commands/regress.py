"""`jaxhl regress`: its covariates come from the same file as its lifetimes."""

import argparse
from typing import TYPE_CHECKING, Any

import jaxhl as hl
from jaxhl.cli import flags, steps, values

if TYPE_CHECKING:
    import pandas as pd

    from jaxhl.reading.reader import FileContents

SUMMARY = "fit one model with covariates"


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--formula", required=True, help="the covariates, as in 'age + sex'; it is run as code")
    on = "covariates on a parameter; repeat for more"
    add("--on", type=values.formula_on, action="append", metavar="NAME=FORMULA", help=on)
    form = "whether they multiply the time (the default), the hazard or the odds"
    add("--form", type=str.lower, choices=("aft", "ph", "po"), default="aft", help=form)
    add("--sampling-weights", metavar="COLUMN", help="any positive weights; implies --robust")
    add("--cluster", metavar="COLUMN", help="groups of dependent rows; implies --robust")
    add("--robust", action="store_true", help="give sandwich errors")
    flags.one_model(parser, "the residuals and the influence of the rows")
    add("--background-hazard", metavar="COLUMN", help="known hazards, for relative survival")
    add("--time", dest="column", metavar="COLUMN", help="the same as --column")


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli.models import Models
    from jaxhl.data.lifetimes import as_lifetimes

    model = Models(args.output)(args.model)
    read, frame, sampling = _read(args)
    steps.enable_cache(args)
    options = {k: getattr(args, k) for k in ("on", "form", "robust", "fixed", "start", "starts")}
    fit = hl.regress(model, args.formula, frame, as_lifetimes(read.sample), **options, **sampling)
    steps.announce(args, read, fit)
    steps.finish(args, fit, fit.plot)


def _read(args: argparse.Namespace) -> tuple["FileContents", "pd.DataFrame", dict[str, Any]]:
    """The lifetimes; their covariates, indexed by the file's rows; and how they were sampled."""
    import pandas as pd

    from jaxhl.reading import covariates
    from jaxhl.reading.options import Options
    from jaxhl.reading.reader import reading
    from jaxhl.reading.table import Column, Table
    from jaxhl.regression.formulas import Formula

    options, formulas = Options.of(**args.reading), [args.formula, *args.on.values()]
    named_by = {"sampling_weights": args.sampling_weights, "cluster": args.cluster}
    named_by["background_hazard"] = args.background_hazard

    def sampled(table: Table) -> dict[str, Column]:
        return {k: table.find(key, k.replace("_", "-")) for k, key in named_by.items() if key}

    def named(table: Table) -> list[Column]:
        header = pd.DataFrame(columns=[column.name for column in table.columns])
        names = {name for text in formulas for name in Formula(text).columns(header)}
        return [column for column in table.columns if column.name in names]

    found = reading(args.file, options, lambda table: [*named(table), *sampled(table).values()])
    table = found.table.take(found.kept)
    series = [
        pd.Series(covariates.values(table, column, options.decimal), table.rows, name=column.name)
        for column in named(table)
    ]
    sampling = {
        name: covariates.labels(column)
        if name == "cluster"
        else covariates.values(table, column, options.decimal)
        for name, column in sampled(table).items()
    }
    return found, pd.concat([pd.DataFrame(index=table.rows), *series], axis=1), sampling
