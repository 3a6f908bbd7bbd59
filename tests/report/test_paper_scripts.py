"""The scripts in docs/papers."""

import ast
import re
import runpy
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure

import jaxhl as hl
from jaxhl.distributions.registry import as_model
from tests.support import ROOT, quietly, reference

FOLDER = ROOT / "docs" / "papers"
# The tables and the figures that each paper numbers, less those whose data cannot be had.
NUMBERS = {
    "altun": ([1], [1, 2, 3, 4, 5, 6]),
    "bawa": ([1, 3, 4], [1, 2, 3, 4, 7, 8, 9, 10]),
    "bello": ([1, 2, 3], [1, 2, 3, 4]),
    "chipepa": ([1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 6, 7]),
    "ojarigho": ([2, 3], [1, 2, 3, 4, 5, 6, 7, 9]),
}
# Each paper's study: the true parameters, the least and the greatest n, and how many methods.
STUDIES = {
    "altun": ([(3, 0.5, 2)], 50, 500, 3),
    "bawa": ([(3, 0.6), (1.1, 0.5), (1.9, 1.6)], 30, 300, 2),
    "bello": ([(1, 1, 2.5, 2.5), (1, 0.5, 2, 1)], 20, 1000, 1),
    "chipepa": ([(1, 1, 1, 1), (1.2, 1.2, 0.5, 1), (1.2, 1.2, 1, 1)], 25, 1000, 1),
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setenv("JAXHL_DATA", str(tmp_path))

    def run(name, *options):
        monkeypatch.setattr(sys, "argv", [name, "-o", str(tmp_path / "made"), *options])
        runpy.run_path(str(FOLDER / f"{name}.py"), run_name="__main__")
        return tmp_path / "made"

    return run


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.py")), ids=lambda path: path.stem)
def test_only_public_names_are_used(path):
    text = path.read_text()
    assert re.findall(r"^.*import.*jaxhl.*|^from jaxhl.*", text, re.M) == ["import jaxhl as hl"]
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Attribute) and (owner := ast.unparse(node.value)) != "self":
            assert not re.match("_[^_]", node.attr)
            assert owner != "hl" or node.attr in hl.__all__


def test_the_turbocharger_table_has_the_corrected_figures(run):
    folder = run("ojarigho", "--only", "applications")
    cells = " ".join(re.sub("[$&]", "", (folder / "table-3.tex").read_text()).split())
    assert "OWEHLD -79.47 164.94 0.089 0.878" in cells
    assert "EHLED (n) -89.23 184.46" in cells
    assert (folder / "figure-9.pdf").read_bytes().startswith(b"%PDF")


def test_data_that_are_absent_are_skipped(run, capsys):
    assert [p.name for p in run("bawa", "--only", "applications").iterdir()] == ["all.tex"]
    assert "Skipped the rainfall data: set JAXHL_DATA" in capsys.readouterr().err


@pytest.mark.parametrize("name", NUMBERS)
def test_every_table_and_figure_is_made(name, run, tmp_path, monkeypatch):
    """Thirty models take minutes to compile, so a Weibull's results stand in for theirs."""
    rows = [row for row in reference("paper_fits") if row["paper"].startswith(name)]
    x, sizes, fitted, studies = hl.datasets.load("turbocharger"), {}, set(), []
    for size, data in enumerate(("devices", "italy_covid", "rainfall"), 37):
        (tmp_path / f"{data}.csv").write_text("\n".join(["time", *map(str, x[:size])]))
        sizes[data] = size  # by which a call shows its data
    sizes |= {data: len(hl.datasets.load(data)) for data in hl.datasets.names()}
    fit, compare, properties, plots = hl.fit, hl.compare, hl.properties, hl.plots
    study = hl.simulate(hl.Weibull(2, 3), n=[30, 40], reps=20, methods=["mle", "mps"])

    def any_fit(model, data, fixed=None, start=None, method="mle"):
        assert {*(fixed or ()), *(start or ())} <= {*model.param_names}
        fitted.add((model.__name__, len(data)))
        return quietly(fit, model if model is hl.EHLOW_TL_LLoG else hl.Weibull, data)

    def any_comparison(models, data=None):
        given = [m for m in models.values() if not isinstance(m, hl.Fit)]
        data = next((m.data for m in models.values() if isinstance(m, hl.Fit)), data)
        fitted.update((as_model(m).__name__, len(data)) for m in given)
        own = {k: m if isinstance(m, hl.Fit) else hl.Weibull for k, m in models.items()}
        return compare(own, data)

    def any_shapes(model, params, *names, **options):
        for grid in params if isinstance(params, list) else [params]:
            assert {*grid} == {*model.param_names}
        return Figure()

    def any_properties(dists, names):
        return properties(dict.fromkeys(dists, hl.Weibull(2, 3)), names)

    def any_study(cases, n, methods=("mle",), **_):
        truths = [tuple(each.params.values()) for each in np.ravel(cases)]
        studies.append((truths, min(n), max(n), len(methods)))
        return study

    def save(figure, path):
        drawn = [axes.has_data() for axes in figure.axes if axes.axison]
        assert all(drawn), path.name
        path.touch()

    stand_ins = {"fit": any_fit, "compare": any_comparison, "properties": any_properties}
    for key, value in (stand_ins | {"simulate": any_study}).items():
        monkeypatch.setattr(hl, key, value)
    for key in ("shapes", "surface"):
        monkeypatch.setattr(plots, key, any_shapes)
    monkeypatch.setattr(Figure, "savefig", save)
    folder = run(name)
    made = " ".join(path.name for path in folder.iterdir())
    found = [{*map(int, re.findall(rf"{kind}-(\d+)", made))} for kind in ("table", "figure")]
    assert found == list(map(set, NUMBERS[name]))
    assert fitted >= {(row["model"], sizes[row["data"]]) for row in rows}
    assert studies[:1] == ([STUDIES[name]] if name in STUDIES else [])
    whole = (folder / "all.tex").read_text()
    for path in folder.glob("table-*.tex"):
        assert rf"\input{{{path.stem}}}" in whole
        assert len(re.findall(r"&[^&\n]*\d\.\d", path.read_text())) >= 4, path.name
