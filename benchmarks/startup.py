"""What a user waits for: whole jobs in new processes, with nothing compiled before.

A bare start is a process that imports JAX and runs a trivial `jit`. Name some jobs, or `reports`
or `scipy`, to run only those.
"""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import ROOT, machine, markdown, timed

BASELINE = "import jax; jax.jit(lambda x: x + 1)(1.0).block_until_ready()"
JOBS = {
    "fit": "hl.fit(hl.EOFHL, hl.datasets.load('chemotherapy'))",
    "batch": "hl.fit(hl.EOFHL, hl.EOFHL(3, 0.6).sample(0, (20_000, 100))).se",
    "bawa": """
cases = [hl.EOFHL(*each) for each in [(3, 0.6), (1.1, 0.5), (1.9, 1.6)]]
hl.simulate(cases, n=[30, 75, 100, 300], reps=1000, methods=["mle", "mps"]).summary()""",
    "censored": """
truth = hl.OWEHL(0.62, 81, 7.5)
hl.simulate(truth, n=[30, 100, 300], reps=1000, methods=["mle", "mps"], censoring=0.3).summary()""",
    "estimators": """
model = hl.family("mine", cdf=lambda G, a: 2 * G**a / (1 + G**a))(hl.Exponential)
methods = "mle mps ls wls cvm ad rad percentile".split()
hl.simulate(model(1.5, 0.8), n=[25, 50, 100, 200], reps=1000, methods=methods).summary()""",
    "bayes": """
schemes = {"hybrid": hl.censoring.hybrid(20, 3)}
schemes["adaptive"] = hl.censoring.adaptive([10] + [0] * 19, 2)
schemes["first failure"] = hl.censoring.first_failure([5] + [0] * 9, 2)
prior = dict.fromkeys(["alpha", "theta"], hl.priors.gamma(2, 1))
methods = ["mle", *(hl.Bayes(prior, loss) for loss in ["squared", "linex(1)", "entropy(1)"])]
hl.simulate(hl.EOFHL(3, 0.6), n=30, reps=1000, methods=methods, censoring=schemes).summary()""",
    "readme": (ROOT / "README.md").read_text("utf-8").split("```python")[1].split("```")[0],
    "compare": "hl.compare(None, hl.datasets.load('chemotherapy'))",
}
BAWA_BY_SCIPY = """
import numpy as np
from scipy.optimize import minimize
from benchmarks import peers
rng = np.random.default_rng(0)
losses = peers.negative_loglik(peers.eofhl_logpdf), peers.eofhl_negative_spacings
for alpha, theta in [(3, 0.6), (1.1, 0.5), (1.9, 1.6)]:
    for n in [30, 75, 100, 300]:
        odds = rng.exponential(size=(1000, n)) ** (1 / theta)
        for x in np.sort(2 * np.arctanh(((1 + odds) ** (-1 / alpha)).clip(0, 1 - 1e-15))):
            for loss in losses:
                minimize(loss, np.log([alpha, theta]), (x,), "L-BFGS-B")
"""
REPEATS = 3
FAMILIES = {
    "odd Burr": ("lambda G, a, b: 1 - (1 + (G / (1 - G)) ** a) ** -b", "Exponential"),
    "sine": ("lambda G, a: jnp.sin(jnp.pi / 2 * G**a)", "Weibull"),
    "odd Lindley, run literally": (
        "lambda G, a: 1 - (1 + a / (1 + a) * G / (1 - G)) * jnp.exp(-a * G / (1 - G))",
        "Exponential",
    ),
}


def seconds(code):
    options = {"cwd": ROOT, "check": True, "stdout": subprocess.DEVNULL}
    command = [sys.executable, "-W", "ignore", "-c", code]
    return timed(functools.partial(subprocess.run, command, **options))[1]


def row(job, code, repeats=REPEATS):
    """Each run is set against the bare starts on either side of it, as the machine drifts."""
    turns = np.array([seconds(each) for each in [*[BASELINE, code] * repeats, BASELINE]])
    ratios = 2 * turns[1::2] / (turns[:-1:2] + turns[2::2])
    return {"job": job, "seconds": np.median(turns[1::2]), "bare starts": np.median(ratios)}


def report(name, cdf, baseline):
    """A new family on two data sets, with the default studies, and nothing compiled before."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "family.py")
        file.write_text(
            f"import jax.numpy as jnp, jaxhl as hl\nMine = hl.family('mine', {cdf})(hl.{baseline})"
        )
        line = ["report", "chemotherapy", "components", "--model", f"{file}:Mine", "-o", folder]
        code = f"from jaxhl.cli import main; assert main({[*line, '-q', '--no-cache']}) == 0"
        return row(f"report: {name}", code, 1)


def measure(name):
    if name == "reports":
        yield from (report(name, *family) for name, family in FAMILIES.items())
    elif name == "scipy":
        yield row("bawa, by a SciPy loop", BAWA_BY_SCIPY, 1)
    else:
        yield row(name, f"import jaxhl as hl\n{JOBS[name]}")
        with tempfile.TemporaryDirectory() as folder:
            seconds(code := f"import jaxhl as hl\nhl.enable_cache({folder!r})\n{JOBS[name]}")
            yield row(f"{name}, from the cache", code)


def main():
    """Without bytecode, the baseline would compile JAX's source, and flatter every ratio."""
    with tempfile.TemporaryDirectory() as bytecode:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = bytecode
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # the quickest for SciPy's small matrices
        seconds(f"{BASELINE}; import jaxhl._api, jaxhl.cli, matplotlib.pyplot, pandas, scipy.stats")
        names = sys.argv[1:] or [*JOBS, "scipy", "reports"]
        rows = [each for name in names for each in measure(name)]
    print(machine(), markdown(rows, digits=3), sep="\n\n")


if __name__ == "__main__":
    main()
