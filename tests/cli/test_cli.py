"""The command line, mostly in process."""

import inspect
import io
import json
import os
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jaxhl as hl
from jaxhl.cli import flags, main, values
from jaxhl.fitting import compare as comparison
from jaxhl.report.tables import FORMATS
from tests.support import ROOT

X = hl.datasets.load("turbocharger")
FIT = "fit times.csv --model Weibull"
STUDY = "simulate Weibull --params shape=2,scale=3 --n 30,40 --reps 20"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("times.csv").write_text("time\n" + "\n".join(map(str, X)))

    def command(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return command


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


def child(*args, **options):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run([sys.executable, *args], env=environment, timeout=120, **options)


def test_json_is_the_fit(run):
    out, err = run(f"{FIT} --format json")
    assert strict(out) == hl.fit("Weibull", X).to_dict()
    assert err.startswith("jaxhl: read ")
    assert err.count("\n") == 1


def test_a_fits_statistics_can_be_chosen(run):
    out = run(f"{FIT} --statistics neg2loglik,ks_pvalue_asymptotic").out
    fit = hl.fit("Weibull", X)
    assert f"{-2 * fit.loglik:.2f} {fit.gof().ks_pvalue_asymptotic:.3f}" in " ".join(out.split())


def test_sources(run, monkeypatch):
    expected = run(FIT).out
    assert run("fit turbocharger --model weibull").out == expected
    monkeypatch.setattr(sys, "stdin", io.StringIO(Path("times.csv").read_text()))
    assert run("fit - --model Weibull").out == expected
    Path("times.csv").rename("chemotherapy")
    assert run("fit chemotherapy --model Weibull").out == expected


def test_options_reach_the_reader_and_the_fit(run):
    Path("trial.csv").write_text("id;Days;state\n7;1,5;2\n3;2,5;1\n9;4;2\n4;6;2\n")
    line = "fit trial.csv --model Weibull --column days --event state --failure 2 --fixed shape=1"
    assert strict(run(f"{line} --format json").out)["params"]["scale"] == pytest.approx(14 / 3)


def test_the_spelled_out_lists_are_current():
    assert flags.FORMATS == FORMATS
    assert ["path", *flags.READER_OPTIONS, "by"] == list(inspect.signature(hl.read).parameters)


def test_composed_models(run):
    out = run("fit times.csv --model lehmann2(Exponential) --fixed b=2 --format json").out
    assert strict(out)["params"]["rate"] == pytest.approx(0.5 / X.mean())


@pytest.mark.parametrize("format", FORMATS)
def test_a_fit_that_is_not_converged_says_so(run, format):
    Path("times.csv").write_text("7800+\n7900+\n12000+\n13500+\n13800\n")
    out, err = run(f"{FIT} -q --format {format}")
    assert "boundary" in out
    assert err.startswith("jaxhl: warning: Weibull is boundary.")
    assert err.count("\n") == 1


def test_a_higher_edge_says_so(run):
    out, err = run("fit components --model EHLOW_TL_LLoG --format csv")
    rows = pd.read_csv(io.StringIO(out))
    assert (rows["edge_loglik"] > rows["loglik"]).all()
    assert "has a higher edge" in err


def test_a_table_and_a_figure_from_one_fit_each(run, monkeypatch):
    calls, fit_one = [], comparison.fit_one
    monkeypatch.setattr(comparison, "fit_one", lambda *a: calls.append(a) or fit_one(*a))
    out, err = run("compare times.csv --models Weibull,OWEHL,Kumaraswamy -o t.tex --plot f.pdf")
    text = Path("t.tex").read_text()
    assert text.index(r"\toprule") < text.index("OWEHL") < text.index("Weibull")
    assert Path("f.pdf").read_bytes().startswith(b"%PDF")
    assert (out, len(calls)) == ("", 3)
    assert "invalid_data" in err


def test_simulate(run):
    line = f"{STUDY} --method mle,mps --seed 3 --level 0.9 --checkpoint saved --format json"
    settings = {"n": [30, 40], "reps": 20, "methods": ["mle", "mps"], "seed": 3, "level": 0.9}
    expected = hl.simulate(hl.Weibull(2, 3), **settings).to_dict()
    assert strict(run(f"{line} --plot s.svg").out) == expected
    assert strict(run(line).out) == expected
    assert "<svg" in Path("s.svg").read_text()
    assert any(Path("saved").iterdir())


def test_a_study_of_another_interval_from_the_truth(run):
    settings = {"n": [30, 40], "reps": 20, "interval": "rstar", "start": "truth"}
    shown = strict(run(f"{STUDY} --interval rstar --start truth --format json").out)
    assert shown == hl.simulate(hl.Weibull(2, 3), **settings).to_dict()


def test_models(run):
    rows = strict(run("models --format json").out)
    assert [row["model"] for row in rows] == hl.models()
    assert rows[0]["parameters"] == ["alpha", "theta"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "choose a command"),
        ("fit times.csv", "--model"),
        ("fit absent.csv --model Weibull", "No such file: absent.csv"),
        ("fit . --model Weibull", "is a folder"),
        ("fit times.csv --model Weibul", "Did you mean 'Weibull'"),
        ("fit times.csv --model scald(Weibull)", "Did you mean 'scaled'"),
        (f"{FIT} --column age", "age"),
        (f"{FIT} --method best", "Unknown method 'best'"),
        (f"{FIT} --level 95", "0.95"),
        (f"{FIT} --fixed shape", "NAME=VALUE"),
        (f"{FIT} --fixed shape=nan", "finite"),
        (f"{FIT} --fixed shape=-1", "positive"),
        (f"{FIT} --fixed shap=1", "Did you mean 'shape'"),
        (f"{FIT} --fixed shape=1 --fixed shape=2", "twice"),
        (f"{FIT} --output ./times.csv", "is the input file"),
        (f"{FIT} --output link.csv", "is the input file"),
        (f"{FIT} --output absent/t.tex", "folder does not exist"),
        (f"{FIT} --output .", "names a folder"),
        (f"{FIT} --output t.xlsx", "is text"),
        (f"{FIT} --output {'x' * 300}", "too long"),
        (f"{FIT} --output f.svg --plot f.svg", "both name"),
        (f"{FIT} --plot f.doc", "suffix"),
        ("compare times.csv --models ,", "empty"),
        ("compare times.csv --statistics aik", "Did you mean 'aic'"),
        ("simulate Weibull --params shape=2 --n 30", "shape, scale"),
        (f"{STUDY} --n 0", "whole number"),
        (f"{STUDY} --methods mle,best", "Unknown method"),
        (f"{STUDY} --checkpoint times.csv", "times.csv"),
    ],
)
def test_bad_input_gets_one_line(run, line, cause):
    os.link("times.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    out, err = run(line, status=2)
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("jaxhl: error: ")
    assert cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_redirected_input_is_not_overwritten(run, monkeypatch):
    with open("times.csv") as file:
        monkeypatch.setattr(sys, "stdin", file)
        assert "is the input file" in run("fit - --model Weibull -o times.csv", status=2).err


def test_the_cache(run, monkeypatch):
    monkeypatch.setenv("JAXHL_CACHE", "times.csv/cache")
    out, err = run(FIT)
    assert "converged" in out
    assert "without the cache" in err
    assert not run(f"{FIT} -q --no-cache").err


def test_without_matplotlib(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    out, err = run(f"{FIT} --plot f.png", status=2)
    assert "'plot' extra" in err
    assert not out


def test_an_interrupt_is_quiet_and_writes_nothing(run, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(hl, "fit", interrupt)
    assert tuple(run(f"{FIT} -o t.tex", status=130)) == ("", "")
    assert not Path("t.tex").exists()


def test_an_interrupt_that_python_would_ignore_still_stops():
    code = """import signal, sys, jaxhl as hl; from jaxhl.cli import main
class Interrupted:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)
def models():
    Interrupted()
    return []
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would ignore it
hl.models = models
sys.exit(main())"""
    done = child("-c", code, "models", capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (130, b"", b"")


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes")
def test_a_closed_pipe_is_quiet():
    reading, writing = os.pipe()
    os.close(reading)
    done = child("-m", "jaxhl", "models", stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (141, b"")


def test_help_and_early_errors_import_nothing_heavy():
    code = """import sys; from jaxhl.cli import main
print([main(line.split()) for line in ["--help", "fit -h", "--version", "fit absent --model X"]])
print({"jax", "numpy", "pandas"} & {*sys.modules})"""
    out = child("-c", code, capture_output=True, text=True).stdout
    assert out.endswith(f"jaxhl {hl.__version__}\n[0, 0, 0, 2]\nset()\n")


@given(
    st.dictionaries(
        st.sampled_from(["a", "lam", "b_2"]), st.floats(allow_nan=False, allow_infinity=False)
    ).filter(bool)
)
def test_assignments_round_trip(params):
    assert values.assignments(", ".join(f"{k} = {v!r}" for k, v in params.items())) == params


def test_sizes():
    assert values.sizes("10:50:20,30,1e3") == [10, 30, 50, 1000]
