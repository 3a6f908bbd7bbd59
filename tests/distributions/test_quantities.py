"""A quantity is a function of a distribution, or its spelling."""

import functools
import pickle

import pytest

import jaxhl as hl
from jaxhl.distributions.quantities import as_function, labelled


def median(dist):
    return dist.ppf(0.5)


def test_a_function_stays_and_a_spelling_is_parsed():
    dist, parsed = hl.Weibull(2, [3, 4]), as_function("ppf(0.1)")
    assert as_function(median) is median
    assert (parsed(dist) == dist.ppf(0.1)).all()
    assert {pickle.loads(pickle.dumps(parsed))} == {parsed}


@pytest.mark.parametrize("given", [3, None, b"mean", hl.Weibull(2, 3)])
def test_anything_else_is_refused(given):
    for read in (as_function, labelled):
        with pytest.raises(TypeError, match="A quantity is a function"):
            read(given)


@pytest.mark.parametrize(
    ("given", "labels"),
    [
        ("ppf(0.1)", ["ppf(0.1)"]),
        (median, ["median"]),
        ({"B10": "ppf(0.1)", "half": median}, ["B10", "half"]),
        (["mean", lambda d: 1, functools.partial(median)], ["mean", "f1", "f2"]),
        ([median, median, "mean", "mean"], ["median", "f1", "mean", "f2"]),
        ([median, "median"], ["f1", "median"]),
    ],
)
def test_labels(given, labels):
    assert list(labelled(given)) == labels


@pytest.mark.parametrize("given", [[], {}])
def test_there_must_be_one(given):
    with pytest.raises(ValueError, match="at least one"):
        labelled(given)
