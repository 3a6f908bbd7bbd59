"""A program written against a release keeps working, and a seed draws what it drew."""

import json

import numpy as np
import pytest

from tests.stored.interface import SEEDED, signatures
from tests.support import ROOT, quietly

RELEASES = [path.parent for path in sorted((ROOT / "tests" / "stored").glob("v*/seeded.json"))]
DRAWN = {
    f"{folder.name}: {name}": (name, values)
    for folder in RELEASES
    for name, values in json.loads((folder / "seeded.json").read_text()).items()
}


def positional(arguments):
    return [name for name, kind, _ in arguments if "KEYWORD_ONLY" not in kind]


@pytest.mark.parametrize("folder", RELEASES, ids=lambda folder: folder.name)
def test_names_and_signatures(folder):
    now = signatures()
    for name, then in json.loads((folder / "signatures.json").read_text()).items():
        assert name in now
        if then is not None:
            assert positional(now[name])[: len(positional(then))] == positional(then), name
            defaults = {argument: default for argument, _, default in now[name]}
            for argument, _, default in then:
                assert defaults.pop(argument) == default or default is None, (name, argument)
            assert None not in defaults.values(), f"{name} needs a new argument"


@pytest.mark.parametrize(("name", "then"), DRAWN.values(), ids=DRAWN)
def test_seeded_results(name, then):
    # A batch's standard errors are promised to four digits.
    tolerance = 1e-4 if name.startswith("study") else 1e-7
    assert np.ravel(quietly(SEEDED[name])) == pytest.approx(then, rel=tolerance, nan_ok=True)
