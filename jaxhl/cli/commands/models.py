"""`jaxhl models`."""

import argparse
import inspect
from typing import Any

import jaxhl as hl
from jaxhl.cli import flags, steps

SUMMARY = "list the models and their parameters"


def define(parser: argparse.ArgumentParser) -> None:
    flags.output(parser)


def run(args: argparse.Namespace) -> None:
    steps.deliver(args, _catalogue())


def _catalogue() -> Any:
    import pandas as pd

    from jaxhl.distributions.registry import PAPER_NAMES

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
