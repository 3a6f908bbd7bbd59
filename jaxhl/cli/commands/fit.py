"""`jaxhl fit`."""

import argparse
from typing import Any

import jaxhl as hl
from jaxhl.cli import flags, questions, steps
from jaxhl.errors import held_warnings

SUMMARY = "fit one model to a sample, or to each group"


def define(parser: argparse.ArgumentParser) -> None:
    flags.one_model(parser, "the four diagnostic panels")
    flags.method(parser)
    questions.define(parser)
    shown = "those to print, such as neg2loglik,ks,ks_pvalue_asymptotic"
    parser.add_argument("--statistics", help=shown, **flags.LIST)


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli.models import Models
    from jaxhl.report.tables import contents

    questions.check(args)
    if not args.by:
        contents.chosen(args.statistics or [], list(contents.STATISTICS))
    model, read = Models(args.output)(args.model), steps.read(args)
    steps.enable_cache(args)
    search = {"fixed": args.fixed, "start": args.start, "starts": args.starts}
    if args.by:
        steps.say_what_was_read(args, read)
        with held_warnings():  # the table's own warning counts the same
            fit = hl.fit(model, read.sample, method=args.method, **search)
        questions.of_groups(args, {model.__name__: fit})
        return
    fit = hl.fit(model, read.sample, method=args.method, **search)
    steps.announce(args, read, fit)

    def draw() -> Any:
        return hl.plots.diagnostics(fit, level=args.level)

    if questions.are_asked(args):
        questions.of_one(args, fit, fit, draw)
    else:
        steps.finish(args, fit, draw)
