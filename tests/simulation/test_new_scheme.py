"""A scheme is one class. With bounds and entries of its own, it works wherever the others do."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

import jaxhl as hl
from jaxhl.data.samples import Samples
from jaxhl.data.schemes.scheme import Scheme
from jaxhl.simulation import intervals

TRUTH = hl.Weibull(2, 3)


@dataclasses.dataclass(frozen=True)
class LateAndRounded(Scheme):
    """Units enter at `time`, and their failures are known to the next whole number."""

    time: float

    def observe(self, dist, draws):
        life = draws.isf(dist, dist.sf(self.time) * draws.uniform("lifetimes"))
        entry = np.full(life.shape, self.time)
        return Samples(np.floor(life), np.ceil(life), entry)


def test_its_bounds_and_entries_reach_the_fits():
    rows = hl.simulate(TRUTH, n=400, reps=60, censoring=LateAndRounded(2)).summary()
    assert (abs(rows["bias"]) < 3 * rows["bias_mcse"]).all()
    assert (rows["converged"] == 60).all()


def test_its_bounds_and_entries_reach_the_bootstrap(monkeypatch):
    seen, original = [], intervals.percentile_bootstrap
    monkeypatch.setattr(intervals, "BOOTSTRAP_REPS", 200)
    monkeypatch.setattr(
        intervals, "percentile_bootstrap", lambda *a, **k: seen.append(a[0]) or original(*a, **k)
    )
    given = {"n": 400, "reps": 2, "censoring": LateAndRounded(2)}
    drawn, wald = (hl.simulate(TRUTH, **given, interval=x) for x in ("bootstrap", "transformed"))
    assert repr(seen[0].data) == "Lifetimes(n=400: 400 interval-censored, 400 left-truncated)"
    assert seen[0].scheme == LateAndRounded(2)
    pd.testing.assert_series_equal(drawn.summary()["width"], wald.summary()["width"], rtol=0.2)


def test_a_checkpoint_tells_it_from_another_with_the_same_fields(tmp_path):
    hl.simulate(TRUTH, n=20, reps=4, censoring=hl.censoring.type1(2), checkpoint=tmp_path)
    with pytest.raises(ValueError, match="belongs to another study"):
        hl.simulate(TRUTH, n=20, reps=4, censoring=LateAndRounded(2.0), checkpoint=tmp_path)


def test_a_method_that_cannot_take_it_says_so():
    with pytest.raises(hl.DataError, match="complete or right-censored samples only"):
        hl.simulate(TRUTH, n=20, reps=4, methods="mps", censoring=LateAndRounded(2))
