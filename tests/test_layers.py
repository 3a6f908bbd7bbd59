"""Imports run one way, wherever they stand: at the top, in a function, or for types alone."""

import ast
import collections
import graphlib
import re

import pytest

import jaxhl as hl
from tests.support import ROOT

pytestmark = pytest.mark.quick

LAYERS = [
    ["arguments", "errors", "files", "limits", "spelling", "storage", "values"],
    ["runtime"],
    ["numerics"],
    ["optimize"],
    ["distributions", "families"],
    ["data"],
    ["reading", "datasets"],
    ["estimation"],
    ["inference"],
    ["bayes", "priors"],
    ["results"],
    ["fitting"],
    ["regression"],
    ["simulation", "censoring"],
    ["report", "plots"],
    ["_api", "__init__"],
    ["cli", "__main__"],
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}
SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in (ROOT / "jaxhl").rglob("*.py")
}


def imported(module, tree):
    """The library's files that this code names in an import."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = module.split(".")[: -node.level] if getattr(node, "level", 0) else []
            prefix += [node.module] if getattr(node, "module", None) else []
            yield from filter(None, (file_of(".".join([*prefix, a.name])) for a in node.names))


def file_of(name):
    """The file in which a dotted name is defined; None if it is not ours."""
    while name and not (found := {name, f"{name}.__init__"} & SOURCES.keys()):
        name = name.rpartition(".")[0]
    return found.pop() if name else None


IMPORTS = {module: set(imported(module, tree)) - {module} for module, tree in SOURCES.items()}


def test_every_kind_of_import_is_seen():
    code = """
import numpy, jaxhl.errors
if TYPE_CHECKING:
    from jaxhl.results.fit import Fit
def f():
    from jaxhl.report import tables
    from ..files import write_whole
"""
    expected = {"errors", "results.fit", "report.tables.__init__", "files"}
    assert set(imported("jaxhl.data.x", ast.parse(code))) == {f"jaxhl.{each}" for each in expected}


def test_no_layer_imports_from_a_later_one():
    backwards = [
        (module, other)
        for module, others in IMPORTS.items()
        for other in others
        if LEVEL[other.split(".")[1]] > LEVEL[module.split(".")[1]]
    ]
    assert backwards == []


def test_no_files_import_each_other_in_a_circle():
    try:
        graphlib.TopologicalSorter(IMPORTS).prepare()
    except graphlib.CycleError as error:
        pytest.fail(" is imported by ".join(error.args[1]))


def test_the_solver_knows_nothing_of_lifetimes():
    reached, waiting = set(), [module for module in SOURCES if module.startswith("jaxhl.optimize")]
    while waiting:
        reached.add(module := waiting.pop())
        waiting += IMPORTS[module] - reached
    assert {module.split(".")[1] for module in reached} <= {
        *LAYERS[0],
        "runtime",
        "numerics",
        "optimize",
    }


def test_models_are_reached_through_their_interface():
    private = {name for name in dir(hl.Weibull(2, 3)) if re.match("_[a-z]", name)}
    reached = [
        (module, ast.unparse(node))
        for module, tree in SOURCES.items()
        if not module.startswith("jaxhl.distributions")
        for node in ast.walk(tree)
        if isinstance(node, ast.Attribute) and node.attr in private
        if ast.unparse(node.value) not in ("self", "cls")
    ]
    assert reached == []


def test_no_two_classes_share_a_name():
    nodes = (node for tree in SOURCES.values() for node in tree.body)
    counts = collections.Counter(node.name for node in nodes if isinstance(node, ast.ClassDef))
    assert [name for name, count in counts.items() if count > 1] == []


def test_results_reach_reports_by_one_lazy_call():
    by_name = [
        (module, ast.unparse(node.args[0]))
        for module, tree in SOURCES.items()
        if module not in ("jaxhl.__init__", "jaxhl.errors", "jaxhl.storage")  # names, extras
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and ast.unparse(node.func).endswith(("import_module", "__import__"))
    ]
    assert by_name == [("jaxhl.results.display", "'jaxhl.report.display'")]
