"""Record a release's names, signatures, flags and seeded results.

`python -m tests.stored.interface FOLDER` writes them, to be kept beside that release's formats.
"""

import argparse
import inspect
import json
import sys
import warnings
from pathlib import Path

import numpy as np

import jaxhl as hl
from jaxhl.cli import arguments

X = hl.datasets.load("turbocharger")
RESULTS = hl.Fit, hl.Regression, hl.Study, hl.Maximum, hl.Posterior, hl.Series


def signatures():
    """By public name: its arguments as (name, kind, default), or None if it is not called."""
    found = {}

    def add(path, value, members=()):
        found[path] = None
        if isinstance(value, type) and issubclass(value, hl.Distribution):
            found[path] = [[name, "", None] for name in value.param_names]
        elif inspect.isfunction(value) or inspect.ismethod(value) or value is hl.Lifetimes:
            found[path] = [
                [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
                for p in inspect.signature(value).parameters.values()
            ]
        for name in members:
            if not name.startswith("_") and name != "chain":
                add(f"{path}.{name}", getattr(value, name))

    for name in hl.__all__:
        value = getattr(hl, name)
        has_members = value in (hl.Distribution, hl.Lifetimes, *RESULTS)
        add(name, value, dir(value) if has_members else getattr(value, "__all__", ()))
    (commands,) = [
        each
        for each in arguments._parser()._actions
        if isinstance(each, argparse._SubParsersAction)
    ]
    for command, parser in commands.choices.items():
        for action in parser._actions:
            found |= {f"jaxhl {command} {flag}": None for flag in action.option_strings}
    return found


def _study(censoring):
    study = hl.simulate(hl.Weibull(2, 3), n=12, reps=4, seed=7, censoring=censoring)
    return study.estimates.select_dtypes("number").to_numpy(float)


def _bootstrap(data, reps=40):
    return list(hl.fit(hl.Weibull, data).confint(method="bootstrap", reps=reps, seed=3).values())


def _residuals():
    frame = {"time": X, "event": X < 8, "group": ["a", "b"] * 20}
    return hl.regress(hl.Weibull, "group", frame, event="event").residuals("quantile", seed=2)


SEEDED = {
    "sample": lambda: hl.EOFHL(3, 0.6).sample(5, (2, 4)),
    "sample by root finding": lambda: hl.ExtendedHL(3, 0.5, 2).sample(5, 6),
    "study": lambda: _study(None),
    "study, type I": lambda: _study(hl.censoring.type1(3.5)),
    "study, type II": lambda: _study(hl.censoring.type2(9)),
    "study, progressive": lambda: _study(hl.censoring.progressive([1, 0, 2, 0, 0, 0, 0, 1])),
    "study, a random share": lambda: _study(0.3),
    "study, random times": lambda: _study(hl.Exponential(0.1)),
    "study, hybrid": lambda: _study(hl.censoring.hybrid(9, 3.5)),
    "study, adaptive": lambda: _study(hl.censoring.adaptive([1, 0, 2, 0, 0, 0, 0, 1], 2)),
    "study, first failures": lambda: _study(hl.censoring.first_failure([1, 0, 1, 0], 2)),
    "draws of a fit": lambda: hl.fit(hl.Weibull, X).draws(3, seed=4).shape,
    "bootstrap": lambda: _bootstrap(X),
    "bootstrap in several chunks": lambda: _bootstrap(np.tile(X, 50), 100),
    "bootstrap, counts": lambda: _bootstrap(hl.Lifetimes(X[::4], weights=np.arange(1, 11))),
    "bootstrap, censored": lambda: _bootstrap(hl.Lifetimes(X, np.arange(40) % 4 > 0)),
    "bootstrap, type II": lambda: _bootstrap(hl.Lifetimes(np.minimum(X, 7.9), X <= 7.9)),
    "bootstrap, truncated": lambda: _bootstrap(hl.Lifetimes(X, entry=X / 3)),
    "bootstrap, intervals": lambda: _bootstrap(hl.Lifetimes.from_intervals(X - 0.5, X + 0.5)),
    "p-values": lambda: list(hl.fit(hl.Weibull, X).gof(reps=60, seed=1).pvalues.values()),
    "quantile residuals": _residuals,
}


def main(folder):
    warnings.simplefilter("ignore", hl.FitWarning)
    seeded = {name: np.ravel(result()).tolist() for name, result in SEEDED.items()}
    for name, record in {"signatures": signatures(), "seeded": seeded}.items():
        lines = ",\n".join(f"{json.dumps(k)}: {json.dumps(v)}" for k, v in record.items())
        (folder / f"{name}.json").write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
