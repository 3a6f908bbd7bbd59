"""`jaxhl compare`."""

import argparse
from typing import Any

import jaxhl as hl
from jaxhl.cli import console, flags, questions, steps

SUMMARY = "fit several models to a sample, and rank them"
_MODELS_PLOTTED = 6
_MODELS_PER_REPORT = 14


def define(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--models", "--model", help="default: the 42 core models", **flags.LIST)
    flags.method(parser)
    parser.add_argument("--statistics", help="those to print, such as aic,hqic,ks", **flags.LIST)
    flags.level(parser)
    questions.define(parser)
    flags.sample(parser)
    flags.output(parser, "the best six models over the data")


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli.models import Models
    from jaxhl.data.batches import one_or_many
    from jaxhl.distributions.registry import COMPARED
    from jaxhl.fitting.compare import fit_all, fit_groups, ranking, ranking_of_groups
    from jaxhl.report.tables import contents

    models = list(dict.fromkeys(map(Models(args.output), args.models or COMPARED)))
    questions.check(args)
    if not (args.by and questions.are_asked(args)):
        contents.chosen(args.statistics or [], list(contents.STATISTICS))
    read = steps.read(args)
    steps.say_what_was_read(args, read)
    data = read.sample
    steps.enable_cache(args)
    if args.by:
        batch: Any = one_or_many(data)
        each = fit_groups(models, batch, args.method)
        if questions.are_asked(args):
            questions.of_groups(args, each)
        else:
            steps.deliver(
                args,
                ranking_of_groups(each),
                title=args.title,
                digits=args.digits,
                columns=args.statistics,
            )
        return
    fits: dict[str, Any] = {}
    for done in range(0, len(models), _MODELS_PER_REPORT):
        fits |= fit_all(models[done : done + _MODELS_PER_REPORT], data, args.method)
        if len(models) > _MODELS_PER_REPORT and not args.quiet:
            console.say(f"fitted {len(fits)} of {len(models)} models")
    ranked = ranking(fits)
    _warn_of_doubts(ranked)
    has_place = ranked["aic"].notna()
    best = ranked.index[has_place if has_place.any() else ranked["needle"].notna()]

    def draw() -> Any:
        return hl.plots.comparison([fits[name] for name in best[:_MODELS_PLOTTED]])

    if not questions.are_asked(args):
        steps.finish(args, ranked, draw)
    elif has_place.any():
        questions.of_one(args, fits[best[0]], ranked, draw)
    else:
        raise ValueError("No model is ranked, so none can give the answers.")


def _warn_of_doubts(ranked: Any) -> None:
    from jaxhl.report import verdicts

    doubts = [verdicts.doubt_of_row(row) for _, row in ranked.iterrows()]
    for doubt, meaning in verdicts.MEANINGS.items():
        if names := [name for name, own in zip(ranked.index, doubts, strict=True) if own == doubt]:
            console.say(f"warning: {doubt} ({meaning}): {', '.join(names)}")
