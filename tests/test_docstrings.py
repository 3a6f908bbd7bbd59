"""Each public name has a full docstring and a place in the API reference, and its examples run."""

import doctest
import functools
import inspect
import re
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import jaxhl as hl
from jaxhl.distributions.composition import Family
from tests.support import ROOT

BUILT_BY_USERS = (hl.Lifetimes, hl.Math)
"""Their docstrings describe their constructors. Other classes are results, or are extended."""
PROPERTIES = (property, functools.cached_property)
LENIENT = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def has_formula(value):
    is_model = isinstance(value, type) and issubclass(value, hl.Distribution)
    return isinstance(value, Family) or (is_model and value is not hl.Distribution)


def members(owner):
    if inspect.ismodule(owner):
        return owner.__all__
    if not isinstance(owner, type) or has_formula(owner):
        return []
    ours = [base for base in owner.__mro__ if base.__module__.startswith("jaxhl")]
    names = {name for base in ours for name in vars(base) if not name.startswith("_")}
    return sorted(names - {"chain"})  # which docs/reference.md leaves out of the interface


def walk(owner, path):
    for name in members(owner):
        value = getattr(owner, name)
        if callable(value) or inspect.ismodule(value) or isinstance(value, PROPERTIES):
            yield f"{path}.{name}", value
            yield from walk(value, f"{path}.{name}")


PUBLIC = dict(walk(hl, "hl"))


def each(condition):
    """A member that several classes inherit is tested once."""
    paths = {value: path for path, value in reversed(PUBLIC.items()) if condition(value)}
    return pytest.mark.parametrize("path", sorted(paths.values()))


def docstring(value):
    return inspect.cleandoc(value.__doc__ or "")


def section(value, title):
    found = re.search(rf"^{title}:\n((?:    .*\n?|\n)+)", docstring(value), re.MULTILINE)
    return found[1] if found else ""


def faults(value):
    if not docstring(value):
        yield "no docstring"
    if has_formula(value):
        if not re.search(r"^F(\(x\))? = ", docstring(value), re.MULTILINE):
            yield "no formula"
        return
    if not callable(value):
        return
    if ">>> " not in section(value, "Examples"):
        yield "no example under Examples:"
    if isinstance(value, type) and value not in BUILT_BY_USERS:
        return
    signature = inspect.signature(value)
    arguments = [name for name in signature.parameters if name != "self"]
    described = re.findall(r"^    \**(\w+): \S", section(value, "Args"), re.MULTILINE)
    if described != arguments:
        yield f"Args: has {described}, not {arguments}"
    returns = not isinstance(value, type) and signature.return_annotation not in (None, "None")
    if returns and not section(value, "Returns").strip():
        yield "no Returns:"


@pytest.mark.parametrize("name", hl.__all__)
def test_docstrings_are_complete(name):
    found = {
        path: list(faults(value)) for path, value in PUBLIC.items() if path.split(".")[1] == name
    }
    assert {path: missing for path, missing in found.items() if missing} == {}


@each(lambda value: ">>> " in docstring(value))
def test_examples_run(path, tmp_path, monkeypatch):
    if path.endswith("to_numpyro"):
        pytest.importorskip("numpyro")
    monkeypatch.chdir(tmp_path)
    scope, report = {"hl": hl, "np": np}, []
    test = doctest.DocTestParser().get_doctest(docstring(PUBLIC[path]), scope, path, None, 0)
    runner = doctest.DocTestRunner(verbose=False, optionflags=LENIENT)
    with warnings.catch_warnings():
        failed, tried = runner.run(test, out=report.append)
    plt.close("all")
    assert not failed, "".join(report)
    assert tried


def test_the_api_reference_has_every_name_once():
    text = "\n".join(page.read_text() for page in (ROOT / "docs" / "api").glob("*.md"))
    listed = re.findall(r"^::: jaxhl\.(\w+)$", text, re.MULTILINE)
    assert sorted(listed) == sorted(set(hl.__all__) - set(hl.models()))


def test_the_sites_menu_has_every_page():
    menu = (ROOT / "mkdocs.yml").read_text().partition("\nnav:")[2].partition("\n\n")[0]
    listed = re.findall(r"[\w/-]+\.md", menu)
    pages = [page.relative_to(ROOT / "docs").as_posix() for page in ROOT.glob("docs/**/*.md")]
    assert sorted(listed) == sorted(["index.md", *pages])
