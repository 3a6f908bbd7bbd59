"""The `regress` command: its covariates come from the same file as its lifetimes."""

import argparse
from typing import TYPE_CHECKING, Any

from jaxhl.reading import covariates
from jaxhl.reading.options import Options
from jaxhl.reading.reader import FileContents, reading
from jaxhl.reading.table import Column, Table
from jaxhl.regression.formulas import Formula

if TYPE_CHECKING:
    import pandas as pd


def read(args: argparse.Namespace) -> tuple[FileContents, "pd.DataFrame", dict[str, Any]]:
    """The lifetimes; their covariates, indexed by the file's rows; and how they were sampled."""
    import pandas as pd

    options, formulas = Options.of(**args.reading), [args.formula, *args.on.values()]
    flags = {"sampling_weights": args.sampling_weights, "cluster": args.cluster}

    def sampled(table: Table) -> dict[str, Column]:
        return {k: table.find(key, k.replace("_", "-")) for k, key in flags.items() if key}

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
