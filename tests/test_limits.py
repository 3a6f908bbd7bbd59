"""Every size has a limit, and below it cost grows with rows, not with counts."""

import dataclasses
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import jaxhl as hl
from jaxhl import limits
from jaxhl.cli import main
from jaxhl.data.schemes.observed import FailuresAlone, UnitByUnit
from jaxhl.data.schemes.scheme import GeneratorDraws
from jaxhl.runtime import progress
from jaxhl.simulation.design import Design
from tests.support import ROOT

X = hl.datasets.load("chemotherapy")
TRUTH = hl.Weibull(2, 3)
TIMES = np.array([1.0, 2, 3, 5, 8])
COUNTS = hl.Lifetimes(TIMES, weights=2e7)


def test_the_docs_state_every_limit():
    page = (ROOT / "docs" / "limits.md").read_text().replace("10^15", f"{10**15:,}")
    stated = {int(number.replace(",", "")) for number in re.findall(r"\| ([\d,]*\d)", page)}
    stated |= {size * 10**6 for size in map(int, re.findall(r"(\d+) MB", page))}
    assert {k for k, limit in vars(limits).items() if k.isupper() and limit not in stated} == set()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hl.fit("Weibull", X, starts=10**9), "starts may be at most 10,000"),
        (lambda: hl.fit("Weibull", X, starts=10**400), "starts may be at most"),
        (lambda: hl.fit("Weibull", X).gof(reps=10**9), "reps may be at most 1,000,000"),
        (lambda: hl.fit("Weibull", X).confint(method="bootstrap", reps=1e9), "reps may be at"),
        (lambda: hl.simulate(TRUTH, n=10**9, reps=10), "n may be at most"),
        (lambda: hl.simulate(TRUTH, n=range(5, 10**12), reps=10), "n may list at most"),
        (lambda: hl.simulate(TRUTH, n=20, reps=10**13), r"fewer replicates \(reps\)"),
        (lambda: TRUTH.sample(0, (10**6, 10**6)), "shape may be at most"),
        (lambda: hl.fit("Weibull", hl.Lifetimes(TIMES, weights=1e18)), "weights may add up"),
        (lambda: hl.fit("Weibull", COUNTS, method="ls"), "weights may add at most"),
        (lambda: hl.compare(None, COUNTS, method="ad"), "weights may add at most"),
        (lambda: hl.fit("Weibull", COUNTS).gof(reps=10), "a time for each failure"),
    ],
)
def test_a_size_beyond_its_limit_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_what_does_not_fit_in_memory_is_named(monkeypatch, capsys):
    monkeypatch.setattr(limits, "_memory", lambda: 1e9)
    with pytest.raises(MemoryError, match="smaller n"):
        hl.simulate(TRUTH, n=10**7, reps=10)
    with pytest.raises(MemoryError, match="smaller shape"):
        TRUTH.sample(0, 10**8)
    line = "simulate Weibull --params shape=2,scale=3 --n 1000000000 --reps 10 --no-cache"
    assert main(line.split()) == 2
    assert "n may be at most" in capsys.readouterr().err


def test_one_oversized_sample_costs_a_batch_nothing():
    with pytest.warns(hl.FitWarning):
        fits = hl.fit("Weibull", [X, COUNTS], method="ls")
    assert fits.status.tolist() == ["converged", "invalid_data"]
    assert "weights may add" in fits[1].message


@given(
    st.lists(st.integers(0, 30), min_size=5, max_size=5).filter(lambda c: np.count_nonzero(c) > 1)
)
def test_statistics_of_counts_are_those_of_the_units(counts):
    x = np.repeat(TIMES, counts)
    n, i, cdf = len(x), np.arange(1, len(x) + 1), stats.weibull_min(2, 0, 3).cdf(x)
    u = stats.norm.cdf(stats.zscore(stats.norm.ppf(cdf), ddof=1))
    w = ((u - (i - 0.5) / n) ** 2).sum() + 1 / (12 * n)
    a = -n - ((2 * i - 1) * np.log(u * (1 - u[::-1]))).mean()
    gof = hl.gof(TRUTH, hl.Lifetimes(TIMES[::-1], weights=counts[::-1]))
    assert gof.w_star == pytest.approx(w * (1 + 0.5 / n))
    assert gof.a_star == pytest.approx(a * (1 + 0.75 / n + 2.25 / n**2))
    assert gof.ss == pytest.approx(((cdf - (i - 0.375) / (n + 0.25)) ** 2).sum())


@pytest.mark.parametrize("count", [2e7, 1e14])
def test_huge_counts_cost_nothing(count, tmp_path, capsys):
    data = hl.Lifetimes(TIMES, weights=count)
    fit, alone = hl.fit("Weibull", data), hl.fit("Weibull", TIMES)
    assert fit.params == pytest.approx(alone.params, rel=1e-6)
    gof = fit.gof()
    assert (gof.ks, gof.cvm, gof.ks_pvalue) == pytest.approx(
        (alone.gof().ks, count * alone.gof().cvm, 0), rel=1e-5
    )
    assert gof.ss == pytest.approx(gof.cvm)
    assert hl.compare(["Exponential", "Weibull"], data).index.tolist() == ["Weibull", "Exponential"]
    few = hl.vuong_test(alone, hl.fit("Exponential", TIMES)).statistic
    many = hl.vuong_test(fit, hl.fit("Exponential", data)).statistic
    assert many == pytest.approx(few * count**0.5, rel=1e-5)
    path = tmp_path / "counts.csv"
    path.write_text("time,count\n" + "".join(f"{t},{count:.0f}\n" for t in TIMES))
    options = ["--weights", "count", "--plot", str(tmp_path / "fit.svg"), "--no-cache"]
    assert main(["fit", str(path), "--model", "Weibull", *options]) == 0
    assert f"{fit.params['shape']:.3f}"[:-1] in capsys.readouterr().out


@pytest.mark.parametrize(
    "data",
    [
        hl.Lifetimes(TIMES, [1, 1, 0, 1, 0], weights=[20, 50, 2e7, 90, 2e7]),
        hl.Lifetimes([1, 2, 3, 3], [1, 1, 1, 0], weights=[20, 50, 90, 2e9]),
        hl.Lifetimes.from_intervals([0, 1, 2, 3, 5], [1, 2, 3, 5, np.inf], weights=2e7),
    ],
    ids=["fleet", "type II", "intervals"],
)
def test_a_bootstrap_of_counts_is_about_as_wide_as_the_errors_say(data):
    fit = hl.fit("Weibull", data)
    low, high = fit.confint(method="bootstrap", reps=200)["shape"]
    assert low < fit.params["shape"] < high
    assert high - low == pytest.approx(2 * 1.96 * fit.se["shape"], rel=0.25)


@pytest.mark.parametrize("entry", [None, [0, 1, 0.5, 2, 0]])
def test_drawing_the_failures_alone_has_the_law_of_drawing_every_unit(entry):
    data = hl.Lifetimes(TIMES, [1, 0, 1, 0, 1], entry, [3, 20, 4, 9, 2])
    rng, found = np.random.default_rng(0), []
    for scheme in (UnitByUnit(data), FailuresAlone(data)):
        drawn = scheme.draw(TRUTH, GeneratorDraws(rng, 3000, data.n))
        assert (drawn.n == data.n).all()
        early = (drawn.counts * drawn.event * (drawn.lower < 2.5)).sum(axis=1)
        exposure = drawn.counts * (drawn.lower - (0 if entry is None else drawn.entry))
        found.append([early, (drawn.counts * drawn.event).sum(axis=1), exposure.sum(axis=1)])
    assert (
        min(stats.ks_2samp(a, b, method="asymp").pvalue for a, b in zip(*found, strict=True)) > 0.01
    )


def test_chunk_is_an_upper_bound(monkeypatch):
    class Enough(Exception):
        pass

    def draw(self, cell, start, stop):
        raise Enough((stop - start) * cell.n)

    monkeypatch.setattr(Design, "draw", draw)
    for chunk, most in [(10**6, 10**6), (3, 3000)]:
        with pytest.raises(Enough) as first:
            hl.simulate(TRUTH, n=1000, reps=10**4, chunk=chunk)
        assert first.value.args[0] <= most


def test_long_resampling_shows_progress_on_a_terminal(monkeypatch, capsys):
    fit = hl.fit("Weibull", X)
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    quiet = fit.gof(reps=20)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert dataclasses.asdict(fit.gof(reps=20)) == dataclasses.asdict(quiet)
    assert re.search("100%.* refits", capsys.readouterr().err)
