"""Write the lesser things that a user may pickle: `python -m tests.stored.make_values FOLDER`."""

import pickle
import sys
from pathlib import Path

import jaxhl as hl
from tests.support import quietly

X = hl.datasets.load("turbocharger")


def values():
    fit, plain = hl.fit(hl.Weibull, X), hl.fit(hl.Weibull, X, fixed={"shape": 1})
    return {
        "limits": fit.confint(),
        "interval": fit.interval(lambda dist: dist.ppf(0.5)),
        "gof": fit.gof(),
        "test": hl.lr_test(plain, fit),
        "row": hl.compare([fit, plain])["params"].iloc[0],
        "edge": quietly(hl.fit, "shifted(Weibull)", hl.datasets.load("windshield_failures")).edge,
        "estimate": hl.estimator(hl.Weibull)(X),
        "schemes": [hl.censoring.type1(2), hl.censoring.progressive([1, 0, 2])],
        "family": hl.families.topp_leone,
        "models": [hl.spline([1, 2, 5], "odds"), hl.model("cured(mixture(Weibull, Gamma))")],
        "progressive": hl.Lifetimes.progressive([1, 2, 4], [1, 0, 2]),
    }


if __name__ == "__main__":
    (Path(sys.argv[1]) / "values.pickle").write_bytes(pickle.dumps(values(), protocol=5))
