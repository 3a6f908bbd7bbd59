"""`jaxhl fit`."""

import argparse

import jaxhl as hl
from jaxhl.cli import flags, steps

SUMMARY = "fit one model to a sample"


def define(parser: argparse.ArgumentParser) -> None:
    flags.one_model(parser, "the four diagnostic panels")
    flags.method(parser)
    shown = "those to print, such as neg2loglik,ks,ks_pvalue_asymptotic"
    parser.add_argument("--statistics", help=shown, **flags.LIST)


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli.models import Models
    from jaxhl.report.tables import contents

    contents.chosen(args.statistics or [], list(contents.STATISTICS))
    model, read = Models(args.output)(args.model), steps.read(args)
    steps.enable_cache(args)
    search = {"fixed": args.fixed, "start": args.start, "starts": args.starts}
    fit = hl.fit(model, read.sample, method=args.method, **search)
    steps.announce(args, read, fit)
    steps.finish(args, fit, lambda: hl.plots.diagnostics(fit, level=args.level))
