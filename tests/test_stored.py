"""What any release stored must open whole."""

import io
import json
import pickle
import shutil

import pandas as pd
import pytest

import jaxhl as hl
from jaxhl.simulation import run
from tests.stored.make import CHECKPOINTS, X, results
from tests.stored.make_values import values
from tests.support import ROOT, finish, start_python

pytestmark = pytest.mark.quick

STORED = ROOT / "tests" / "stored"


def leaves(value, path=()):
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, (*path, key))
    elif not {"format_version", "message", "notes", "note"} & set(path):  # wording may improve
        yield path, value


@pytest.mark.parametrize("folder", sorted(STORED.glob("v*")), ids=lambda folder: folder.name)
def test_pickles(folder):
    content = (folder / "results.pickle").read_bytes()
    if b"StringDtype" in content and pd.__version__.startswith("2."):
        pytest.skip("pandas 2 cannot open the frame that pandas 3 wrote into this regression")
    stored = pickle.loads(content)
    for name, plain in json.loads((folder / "results.json").read_text()).items():
        then, now = dict(leaves(plain)), dict(leaves(stored[name].to_dict()))
        for path, value in then.items():
            assert now[path] == (pytest.approx(value) if isinstance(value, float) else value)
    assert stored["distribution"].cdf(4) == pytest.approx(1 - hl.EOFHL(2, 3).sf(1) ** 2, abs=1e-12)
    assert stored["custom"].sf(X) == pytest.approx(hl.Weibull(2, 3).sf(X))
    for fit in (stored["fit"], stored["batch"][1], stored["ragged"][0]):
        assert hl.loglik(fit.dist, fit.data) == pytest.approx(fit.loglik)
    assert stored["regression"].predict({"group": ["b", "a"]}).ppf(0.5).shape == (2,)
    if "series" in stored:
        assert stored["series"].incidence(1e9)["estimate"].sum() == pytest.approx(1)
        assert stored["designed"].data.scheme == hl.censoring.hybrid(8, 4)
        assert stored["groups"]["new"].confint()["scale"][0] > X.max()


@pytest.mark.parametrize(
    "folder", sorted(STORED.glob("v*/checkpoint*")), ids=lambda path: "/".join(path.parts[-2:])
)
def test_checkpoints(folder, tmp_path, monkeypatch):
    fresh = hl.simulate(**CHECKPOINTS[folder.name], reps=8)
    shutil.copytree(folder, tmp_path / "study")
    monkeypatch.setattr(run, "estimate", None)  # nothing may be fitted again
    resumed = hl.simulate(**CHECKPOINTS[folder.name], reps=8, checkpoint=tmp_path / "study")
    pd.testing.assert_frame_equal(resumed.estimates, fresh.estimates, rtol=1e-4)


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("v*/values.pickle")), ids=lambda x: x.parent.name
)
def test_lesser_values(path):
    stored, now = pickle.loads(path.read_bytes()), values()
    for name, value in now.items():
        assert type(stored[name]) is type(value), name
    assert stored["limits"]["shape"] == pytest.approx(now["limits"]["shape"])
    assert stored["interval"] == pytest.approx(now["interval"])
    assert stored["row"].fit.loglik == pytest.approx(now["row"].fit.loglik)
    assert stored["estimate"].se == pytest.approx(now["estimate"].se)
    assert (stored["schemes"], stored["models"]) == (now["schemes"], now["models"])
    assert stored["family"](hl.Weibull) is hl.model("topp_leone(Weibull)")
    assert stored["progressive"].removed.tolist() == [1, 0, 2]


def test_an_old_pickle_opens_before_anything_is_imported():
    code = "import pickle, sys; print(pickle.load(open(sys.argv[1], 'rb'))['row'].fit.status)"
    assert finish(start_python(code, STORED / "v3" / "values.pickle")) == "converged\n"


def test_a_new_pickle_names_one_module_of_the_library():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Recorder(io.BytesIO(pickle.dumps([results(), values()]))).load()
    assert {module for module in named if module.startswith("jaxhl")} == {"jaxhl.storage"}
