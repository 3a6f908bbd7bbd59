"""`jaxhl report`."""

import argparse
from collections.abc import Mapping

from jaxhl.cli import console, flags, interrupts, steps, values
from jaxhl.errors import optional
from jaxhl.report.document.folder import Folder

SUMMARY = "write a model's whole analysis, as a web page and in LaTeX"


def define(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=flags.FILE)
    add("--model", required=True, metavar="NAME", help=flags.MODEL)
    add("--output", "-o", required=True, metavar="FOLDER", help="for report.html and the rest")
    rivals = "default: the models inside this one, Weibull, Gamma, LogNormal and LogLogistic"
    add("--rivals", help=rivals, **flags.LIST)
    add("--fixed", help="hold these parameters of the model", **flags.PAIRS)
    add("--params", help="a case to plot, tabulate and study; repeat for more", **flags.PAIRS)
    flags.bayes(parser)
    flags.level(parser)
    add("--title", metavar="TEXT", help="default: the model's name")
    flags.running(parser)
    add = parser.add_argument_group("the studies").add_argument
    sizes = "sample sizes (default 25,50,100; the data's own, up to 128, replaces the nearest)"
    add("--n", type=values.sizes, action="extend", metavar="N,N", help=sizes)
    reps = "replicates (default 1000); 0 leaves the studies out"
    add("--reps", type=values.whole(0), default=1000, metavar="N", help=reps)
    add("--methods", "--method", help=f"any of {flags.METHODS}", **flags.LIST)
    add("--seed", type=values.whole(0), default=0, metavar="N", help="default 0")
    flags.censoring(parser)
    flags.reader(parser, "reading each file")


def run(args: argparse.Namespace) -> None:
    from jaxhl.cli import spellings
    from jaxhl.cli.models import Models
    from jaxhl.reading.options import Options
    from jaxhl.report.document import writing
    from jaxhl.report.document.request import Request
    from jaxhl.report.document.sources import gathered

    def say(stage: str) -> None:
        if not args.quiet:
            console.say(stage)

    folder, named = _Folder(args.output), Models()
    steps.enable_cache(args)
    request = Request.checked(
        named(args.model),
        rivals=args.rivals and list(map(named, args.rivals)),
        methods=list(map(str.lower, args.methods or ["mle"])),
        prior=args.prior and spellings.priors(args.prior),
        loss=args.loss,
        censoring=spellings.schemes(args.censoring),
        **{k: getattr(args, k) for k in ("fixed", "params", "n", "reps", "seed", "level", "title")},
    )
    sources = gathered(args.files, Options.of(**args.reading))
    for source in sources:
        say(f"{source.label}: {source.account}")
    optional("matplotlib", "plot").use("agg")  # never a window
    report = writing.written(request, sources, folder, args.line, say, not args.quiet and "auto")
    console.show(str(report))


class _Folder(Folder):
    def write(self, files: Mapping[str, bytes]) -> None:
        with interrupts.with_cleanup():
            super().write(files)
