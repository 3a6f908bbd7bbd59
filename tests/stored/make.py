"""Write a sample of each stored format: `python -m tests.stored.make FOLDER`.

Run it into a new folder, such as `tests/stored/v2`, when a format changes. Old folders stay.
"""

import json
import pickle
import sys
from pathlib import Path

import jax.numpy as jnp

import jaxhl as hl
from tests.support import quietly

X = hl.datasets.load("turbocharger")
STUDY = {"dist": hl.Weibull(2, 3), "n": [10, 20], "methods": ["mle", "mps"], "censoring": 0.2}
LIMITS = {"interval": "profile", "start": "truth"}
PRIOR = {"shape": hl.priors.gamma(2, 1), "scale": hl.LogNormal(1, 1)}
SCHEMES = {"hybrid": hl.censoring.hybrid(8, 4), "adaptive": hl.censoring.adaptive([2, 0, 1], 2)}
BAYES = {"methods": ["mle", hl.Bayes(PRIOR, "linex(1)")], "censoring": SCHEMES, "of": "sf(2)"}
CHECKPOINTS = {
    "checkpoint": STUDY,
    "checkpoint-with-limits": STUDY | LIMITS,
    "checkpoint-with-schemes": STUDY | BAYES,
}


def weibull_cumhazard(x, shape, scale):
    return jnp.power(x / scale, shape)


def exponential(params, x):
    return jnp.log(params["rate"]) - params["rate"] * x


def results():
    data = hl.Lifetimes(X, X < 8.5)
    frame = {"time": X, "group": ["a", "b"] * 20}
    parts = {"007": data, "new": hl.Lifetimes(X, 0 * X)}
    modes = {"early": X < 5, "late": X > 7}
    return {
        "distribution": hl.scaled(hl.families.topp_leone(hl.EOFHL))(1, 2, 3, 4),
        "custom": hl.custom("Mine", cumhazard=weibull_cumhazard, params=("shape", "scale"))(2, 3),
        "fit": hl.fit(hl.Weibull, data),
        "batch": hl.fit(hl.Weibull, X.reshape(20, 2).T, fixed={"shape": 3}),
        "ragged": hl.fit(hl.Weibull, [X[:9], data]),
        "regression": hl.regress(hl.Weibull, "group", frame),
        "truncated": hl.fit(hl.Weibull, hl.Lifetimes(X, limit=X + 3)),
        "combined": hl.fit("shifted(Weibull)", hl.datasets.load("windshield_failures")),
        "hazards": hl.regress(hl.Weibull, "group", frame, form="ph", robust=True),
        "study": hl.simulate(**STUDY, reps=8),
        "study of intervals": hl.simulate(**STUDY | LIMITS, reps=8),
        "bound": quietly(hl.fit, hl.Weibull, hl.Lifetimes(X, 0 * X), fixed={"shape": 2}),
        "maximum": hl.maximize(exponential, {"rate": 1}, X),
        "posterior": hl.posterior(hl.Weibull, data, PRIOR, draws=300),
        "posteriors": hl.posterior(hl.Weibull, parts, PRIOR, draws=300),
        "study of schemes": hl.simulate(**STUDY | BAYES, reps=8),
        "groups": quietly(hl.fit, hl.Weibull, parts, fixed={"shape": 2}),
        "designed": hl.fit(hl.Weibull, SCHEMES["hybrid"].sample(hl.Weibull(2, 3), 12)),
        "series": hl.series({k: hl.fit(hl.Weibull, hl.Lifetimes(X, x)) for k, x in modes.items()}),
        "plan": hl.plan(hl.Weibull(2, 3), "mean", 1.2),
        "piecewise": hl.fit(hl.piecewise([5]), X),
        "excess": hl.regress(hl.Weibull, "group", frame, background_hazard=0.001 * X),
    }


def main(folder):
    for name, study in CHECKPOINTS.items():
        hl.simulate(**study, reps=8, checkpoint=folder / name)
    stored = results()
    (folder / "results.pickle").write_bytes(pickle.dumps(stored, protocol=5))
    plain = {name: each.to_dict() for name, each in stored.items() if hasattr(each, "to_dict")}
    (folder / "results.json").write_text(json.dumps(plain, indent=1) + "\n")


if __name__ == "__main__":
    from tests.stored import make  # so that the custom model's function pickles under that name

    make.main(Path(sys.argv[1]))
