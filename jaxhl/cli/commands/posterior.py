"""`jaxhl posterior`."""

import argparse

import jaxhl as hl
from jaxhl.cli import flags, steps, values

SUMMARY = "give Bayes estimates and credible intervals"


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--model", required=True, metavar="NAME", help=flags.MODEL)
    flags.bayes(parser, required=True)
    add("--credible", default="equal", **flags.CREDIBLE)
    add("--fixed", help="hold these parameters", **flags.PAIRS)
    add("--draws", type=values.whole(1), metavar="N", help="the least effective size; default 4000")
    add("--seed", type=values.whole(0), default=0, metavar="N", help="default 0")
    flags.level(parser)
    flags.sample(parser)
    flags.output(parser, "the priors, the marginals and the pairs")


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli import spellings
    from jaxhl.cli.models import Models
    from jaxhl.report.tables.posteriors import chosen_columns

    chosen_columns(columns := [*(args.loss or ()), args.credible])
    model, prior = Models(args.output)(args.model), spellings.priors(args.prior)
    steps.say_what_was_read(args, read := steps.read(args))
    steps.enable_cache(args)
    options = {"fixed": args.fixed, "draws": args.draws, "seed": args.seed}
    found = hl.posterior(model, read.sample, prior, **options)
    steps.finish(args, found, lambda: hl.plots.posterior(found, level=args.level), columns=columns)
