"""The docs' examples run, their links lead somewhere, and they cover the public interface."""

import importlib
import operator
import re

import matplotlib.pyplot as plt
import pytest

import jaxhl as hl
from tests.support import ROOT, examples, run_examples

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUN_ELSEWHERE = {"recipes.md"}  # by tests/fitting/test_recipes.py
WITH_EXAMPLES = [page for page in PAGES if examples(page) and page.name not in RUN_ELSEWHERE]


@pytest.mark.filterwarnings("ignore::jaxhl.errors.FitWarning")
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    if page.name == "numpyro.md":
        pytest.importorskip("numpyro")
    monkeypatch.chdir(tmp_path)
    namespace = run_examples(page)
    plt.close("all")
    assert namespace["hl"] is hl


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for path, anchor in re.findall(r"\]\(([\w./-]*)#?([\w-]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], anchor


def test_every_public_name_is_documented():
    text = " ".join(page.read_text() for page in PAGES)
    reference = (ROOT / "docs" / "reference.md").read_text()
    assert [n for n in hl.__all__ if f"`hl.{n}" not in reference and n not in hl.models()] == []
    classes = [hl.Distribution, hl.Lifetimes, hl.Fit, hl.Regression, hl.Study]
    members = [name for each in classes for name in dir(each) if not name.startswith("_")]
    members += hl.plots.__all__ + hl.censoring.__all__ + hl.families.__all__
    assert [name for name in members if not re.search(rf"[`. ]{name}[`( ]", text)] == []


def test_the_trace_names_code_that_exists():
    """It writes each place as `folder/file.py:name`."""
    text = (ROOT / "docs" / "trace.md").read_text()
    places = re.findall(r"`([\w/]+)\.py:([\w.]+)`", text)
    assert len(places) == text.count(".py") > 0
    for path, name in places:
        module = importlib.import_module("jaxhl." + path.replace("/", "."))
        assert operator.attrgetter(name)(module).__module__ == module.__name__, name


def test_ci_runs_the_readmes_test_command():
    (command,) = re.findall(r"^python3 .*pytest.*", (ROOT / "README.md").read_text(), re.MULTILINE)
    assert command in (ROOT / ".ci" / "run").read_text()
