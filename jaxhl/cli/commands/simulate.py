"""`jaxhl simulate`."""

import argparse
from typing import Any

import jaxhl as hl
from jaxhl.cli import console, flags, steps, values

SUMMARY = "measure the bias, RMSE and coverage of estimators"


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("name", metavar="NAME", help=f"the model to draw from: {flags.MODEL}")
    add("--params", required=True, help="its parameters; repeat for more cases", **flags.PAIRS)
    sizes = "sample sizes, such as 30,100; 10:50:20 means 10,30,50"
    add("--n", type=values.sizes, action="extend", metavar="N,N", help=sizes)
    add("--reps", type=values.whole(1), default=1000, metavar="N", help="replicates (default 1000)")
    add("--methods", "--method", help=f"any of {flags.METHODS}", **flags.LIST)
    add("--seed", type=values.whole(0), default=0, metavar="N", help="default 0")
    add("--model", metavar="NAME", help="fit this model, not the one drawn from")
    add("--fixed", help="hold these parameters in the fits", **flags.PAIRS)
    begin = "begin each search there alone: 'truth', or A=1,B=2"
    add("--start", dest="begin", type=values.start, metavar="POINT", help=begin)
    kinds = "whose coverage to count: transformed (default), wald, profile, rstar or bootstrap"
    add("--interval", type=str.lower, default="transformed", metavar="NAME", help=kinds)
    flags.censoring(parser)
    flags.bayes(parser)
    add("--credible", default="hpd", **flags.CREDIBLE)
    add("--of", help="quantities to estimate too, such as 'sf(2),hazard(2)'", **flags.LIST)
    add("--checkpoint", metavar="FOLDER", help="save progress there, and resume from it")
    add("--statistics", help="those to print, such as bias,mse,width; or ranks", **flags.LIST)
    add("--across", choices=("method", "case", "scheme"), help="what to set side by side")
    flags.level(parser)
    flags.output(parser, "bias, RMSE and coverage against n")


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli import spellings
    from jaxhl.cli.models import Models
    from jaxhl.report.tables import contents, studies

    named = Models(args.output)
    truth = named(args.name)
    if args.statistics != ["ranks"]:
        contents.chosen(args.statistics or [], list(studies.MEASURES))
    censoring = spellings.schemes(args.censoring)
    if args.across == "scheme" and not isinstance(censoring, dict):
        raise ValueError("--across scheme needs several --censoring.")
    methods: list[Any] = list(dict.fromkeys(map(str.lower, args.methods or ["mle"])))
    if args.prior:
        prior = spellings.priors(args.prior)
        methods += [hl.Bayes(prior, loss, args.credible) for loss in args.loss or ["squared"]]
    elif args.loss:
        raise ValueError("--loss is for Bayes estimators, which need --prior.")
    each = censoring.values() if isinstance(censoring, dict) else [censoring]
    if not (args.n or all(getattr(scheme, "units", None) for scheme in each)):
        raise ValueError("Give the sample sizes, as in --n 30,100.")
    try:
        cases = [truth(**params) for params in args.params]
    except TypeError as error:
        raise ValueError(f"--params: {error}") from None
    steps.enable_cache(args)
    study = hl.simulate(
        cases,
        n=args.n and list(dict.fromkeys(args.n)),
        reps=args.reps,
        methods=methods,
        seed=args.seed,
        model=args.model and named(args.model),
        fixed=args.fixed or None,
        level=args.level,
        interval=args.interval,
        start=args.begin,
        censoring=censoring,
        of=args.of,
        checkpoint=args.checkpoint,
        progress=False if args.quiet else "auto",
    )
    summary = study.summary()
    if (summary["converged"] < summary["reps"]).any():
        console.say(f"warning: {' '.join(study.notes)}")
    steps.finish(args, study, study.plot, across=args.across)
