"""What the site takes from outside docs/: the README, and the public names as they are at run time.

MkDocs loads this file for its `on_` hooks, and mkdocstrings for its Griffe extension.
"""

import inspect
import re
from pathlib import Path

import griffe
from mkdocs.structure.files import File

import jaxhl as hl
from jaxhl.distributions.parameters import arguments_of
from jaxhl.distributions.registry import GENERATORS

README = Path(__file__).parents[1] / "README.md"
EVERY_MODEL = "<!-- every model of the catalogue -->"


def on_files(files, config):
    home = re.sub(r"\]\(docs/", "](", README.read_text(encoding="utf-8"))
    files.append(File.generated(config, "index.md", content=home))
    return files


def on_page_markdown(markdown, **_):
    models = (f"::: jaxhl.{name}" for name in sorted(hl.models(), key=str.casefold))
    return markdown.replace(EVERY_MODEL, "\n\n".join(models))


class PublicNames(griffe.Extension):
    """Show each name where a user finds it, with the signature that a user calls."""

    def on_package(self, *, pkg, **_):
        if pkg.name != "jaxhl":
            return
        for name in hl.__all__:
            if name in hl.models():
                pkg.set_member(name, _model(name))
            elif not inspect.ismodule(getattr(hl, name)):
                pkg.set_member(name, griffe.Alias(name, f"jaxhl._api.{name}"))
        for name in hl.families.__all__:
            pkg["families"].set_member(name, _family(name))
        for each in pkg.modules.values():
            _simplify(each)


def _model(name):
    model = hl.model(name)
    ranges = [f"    {key}: {text}" for key, text in _ranges(model._parameters)]
    return _function(name, model.param_names, [inspect.getdoc(model), "", "Args:", *ranges])


def _family(name):
    ranges = [f"- `{key}`: {text}" for key, text in _ranges(arguments_of(GENERATORS[name]))]
    takes = ["The model takes these parameters, then the baseline's:", "", *ranges]
    doc = [getattr(hl.families, name).__doc__, "", *(takes if ranges else [])]
    return _function(name, ["baseline"], doc)


def _ranges(parameters):
    return [(key, f"{each.describe().capitalize()}.") for key, each in parameters.items()]


def _function(name, arguments, lines):
    kind = griffe.ParameterKind.positional_or_keyword
    parameters = griffe.Parameters(*(griffe.Parameter(each, kind=kind) for each in arguments))
    return griffe.Function(
        name, parameters=parameters, docstring=griffe.Docstring("\n".join(lines))
    )


def _simplify(item):
    """Leave out types, which are mostly `Any` or private, and constructors that are not public."""
    doc = item.docstring
    if item.is_function:
        item.returns = None
        for parameter in item.parameters:
            parameter.annotation = None
        if doc:  # as a section, its words before any colon would be taken for a type
            doc.value = re.sub(r"^Returns:\n +", "**Returns:** ", doc.value, flags=re.MULTILINE)
    if item.is_class and "__init__" in item.members and not (doc and "Args:" in doc.value):
        item.del_member("__init__")
    for member in item.members.values():
        if not member.is_alias:
            _simplify(member)
