"""Whole reports, from the command line and from Python."""

import base64
import contextlib
import html.parser
import io
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxhl as hl
from jaxhl.cli import main
from jaxhl.fitting import compare as comparison
from jaxhl.report.document import blocks
from jaxhl.simulation import run as running

NAME = "<b>a_1%&$</b>"
WINDSHIELD = "report windshield_failures --model TIIHLEtF --rivals Weibull --reps 40 -o paper"


def needs(*programs):
    absent = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(bool(absent), reason=f"not installed: {', '.join(absent)}")


class Page(html.parser.HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def command(folder, *arguments):
    """What it prints, on each stream."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert main(arguments) == 0, err.getvalue()
    return out.getvalue(), err.getvalue()


def text_of(pdf):
    return subprocess.run(["pdftotext", pdf, "-"], capture_output=True, check=True).stdout.decode()


@pytest.fixture(scope="module")
def windshield(tmp_path_factory):
    folder = tmp_path_factory.mktemp("windshield")
    return folder / "paper", *command(folder, *WINDSHIELD.split())


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A user's own model on a censored file, both with a name that could be markup."""
    folder = tmp_path_factory.mktemp("awkward")
    (folder / NAME).parent.mkdir()
    rows = (f"{x};{1 + (i % 4 > 0)}" for i, x in enumerate(hl.datasets.load("turbocharger")))
    (folder / NAME).write_text("\n".join(["hours;state", *rows]))
    formula = "lambda x, a_1, b: 1 - jnp.exp(-((x / b) ** a_1))"
    source = f"import jax.numpy as jnp, jaxhl as hl\nM = hl.custom({NAME!r}, cdf={formula})\n"
    (folder / "it's.py").write_text(source)
    line = ["report", NAME, "--model", "it's.py:M", "--rivals", "Kumaraswamy,Weibull", "-o", "out"]
    line += ["--column", "hours", "--event", "state", "--failure", "2", "--reps", "0", "-q"]
    line += ["--title", "\\input{x} " + "W" * 90]
    return folder / "out", *command(folder, *line), line


def test_the_ridge_and_the_better_weibull_stand_at_the_top(windshield):
    folder, out, err = windshield
    page = (folder / "report.html").read_text("utf-8")
    tex = (folder / "report.tex").read_text("utf-8")
    for top in (out, page[: page.index("<table")], tex[: tex.index(r"\begin{table}")]):
        assert "the likelihood has a ridge" in top
        assert "No data can tell lam, alpha and theta apart" in top
        assert "Weibull fits better" in top
        assert re.search("-130.05.*-192.81", top)
        assert "Moments exist only below the order delta" in top
    assert "delta and lam × alpha × theta^delta" in out
    assert "cannot be judged. That takes 200 replicates, not 40" in out
    assert "simulating at windshield_failures (1 of 1)" in err


def test_the_page_stands_alone_and_says_how_to_repeat_it(windshield):
    folder, *_ = windshield
    page, prefix = Page(folder / "report.html"), "data:image/svg+xml;base64,"
    images = [link.removeprefix(prefix) for link in page.links if not link.startswith("#")]
    assert all(b"<svg" in base64.b64decode(each, validate=True) for each in images)
    included = re.findall(r"\{(figure-.*pdf)\}", (folder / "report.tex").read_text("utf-8"))
    assert sorted(included) == sorted(path.name for path in folder.glob("*.pdf"))
    assert len(images) == len(included) == 6
    assert not page.tags & {"script", "link"}
    for fact in (f"jaxhl {WINDSHIELD}", "The seed is 0", f"numpy {np.__version__}"):
        assert fact in page.text
    assert not plt.get_fignums()


def test_the_same_command_fits_no_replicate_again_and_writes_the_same_bytes(
    windshield, monkeypatch
):
    folder, out, _ = windshield
    before = {path: path.read_bytes() for path in folder.glob("[rf]*")}
    monkeypatch.setattr(running, "estimate", lambda *_, **__: pytest.fail("fitted again"))
    assert command(folder.parent, *WINDSHIELD.split())[0] == out
    assert {path: path.read_bytes() for path in folder.glob("[rf]*")} == before


def test_names_stay_text_on_the_page(awkward):
    folder, out, err, line = awkward
    page = Page(folder / "report.html")
    assert "b" not in page.tags
    assert f"{NAME} on {NAME}" in page.text
    assert shlex.join(["jaxhl", *line]) in page.text
    assert "30 failures, 10 censored times" in page.text
    assert "1 - jnp.exp(-((x / b) ** a_1))" in page.text
    assert "The rival Kumaraswamy is not ranked" in out
    assert "Weibull fits about as well" in out
    assert not err


@needs("pdftotext")
def test_names_stay_text_in_figures(awkward):
    assert NAME in text_of(awkward[0] / "figure-rivals-1.pdf")


@needs("pdflatex", "pdftotext")
@pytest.mark.parametrize("name", ["windshield", "awkward"])
def test_the_latex_compiles_within_its_margins(name, request, tmp_path):
    folder = request.getfixturevalue(name)[0]
    options = ["-halt-on-error", "-interaction=batchmode", "-no-shell-escape"]
    line = ["pdflatex", *options, f"-output-directory={tmp_path}", "report.tex"]
    subprocess.run(line, cwd=folder, capture_output=True, check=True)
    log = (tmp_path / "report.log").read_text("latin-1")
    assert not re.findall("Overfull.*|Missing character.*|Float too large.*", log)
    assert name == "windshield" or f"Summary of {NAME}" in text_of(tmp_path / "report.pdf")


def test_from_python_a_failure_costs_only_its_own_part(tmp_path, monkeypatch):
    def fit_one(task, data):
        if task.model is hl.Gamma:
            raise RuntimeError("out of luck")
        return whole(task, data)

    def undrawable(*_, **__):
        raise ValueError("No room.")

    whole = comparison.fit_one
    monkeypatch.setattr(comparison, "fit_one", fit_one)
    monkeypatch.setattr(blocks, "_saved", undrawable)
    x = list(hl.datasets.load("turbocharger"))
    options = {"rivals": ["Gamma", hl.Weibull, "Exponential"], "reps": 0, "params": {"scale": 2}}
    with pytest.warns(hl.FitWarning, match="lacks the figure"):
        report = hl.write_report("Weibull", {"A": x}, tmp_path, fixed={"shape": 4}, **options)
    text = Page(report.html).text
    assert "Gamma is not ranked. RuntimeError: out of luck" in text
    assert "Weibull with shape = 4 has" in str(report)
    assert "could not be drawn" in text
    assert "fixed={'shape': 4.0}" in text
    assert not report.figures
    assert not plt.get_fignums()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("turbocharger -o mine", "mine/report.html is not jaxhl's own"),
        ("turbocharger -o bad.csv", "bad.csv is not a folder"),
        ("turbocharger -o bad.csv/inside", "bad.csv is not a folder"),
        ("turbocharger -o ''", "empty"),
        ("turbocharger", "--output"),
        ("turbocharger absent.csv -o out", "No such file: absent.csv"),
        ("turbocharger bad.csv -o out", "bad.csv: "),
        ("turbocharger turbocharger -o out", "named twice"),
        ("turbocharger -o out --rivals Gama", "Did you mean 'Gamma'"),
        ("turbocharger -o out --methods best", "Unknown method"),
        ("turbocharger -o out --params shape=2", "shape, scale"),
        ("turbocharger -o out --params shape=2,scale=1 --fixed shape=1", "shape is fixed"),
        ("turbocharger -o out --fixed shape=1,scale=1", "Every parameter is fixed"),
        ("turbocharger -o out --n 1", "2 or more"),
    ],
)
def test_bad_input_stops_it_before_anything_is_written(line, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("bad.csv").write_text("time\n1\n-2\n")
    Path("mine").mkdir()
    Path("mine/report.html").write_text("mine")
    before = sorted(Path().rglob("*"))
    assert main(["report", "--model", "Weibull", *shlex.split(line)]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert cause in err
    assert sorted(Path().rglob("*")) == before
    assert Path("mine/report.html").read_text() == "mine"


def test_a_prior_and_schemes_add_their_sections(tmp_path):
    x = hl.datasets.load("turbocharger")
    schemes = {"I": hl.censoring.type1(8), "II": hl.censoring.type2(10)}
    given = {"prior": {"rate": hl.priors.gamma(2, 1)}, "loss": ["squared", "linex(1)"]}
    given |= {"rivals": ["Weibull"], "censoring": schemes, "n": 15, "reps": 20}
    report = hl.write_report("Exponential", x, tmp_path, **given)
    page = Page(report.html)
    assert "math" in page.tags
    assert f"{42 / (1 + x.sum()):.3f}" in page.text  # the posterior mean
    for words in ("Sum of ranks", "LINEX", "under scheme II", "gamma(2, 1)"):
        assert words in page.text
