"""What a pickle may name: this module, and nothing else of the library.

A stored result is the name of its class and plain fields. `_HOMES` says where each name is now, so
a move changes one line here and breaks nothing. Releases 1 and 2 named their classes' modules.
"""

import importlib
import pickle
import sys
from types import ModuleType
from typing import Any, SupportsIndex

from jaxhl.errors import check_format

_FORMAT_VERSION = 1
_HOMES = {
    "bayes.priors": "BetaPrior DistributionPrior GammaPrior LogNormalPrior NormalPrior "
    "UniformPrior",
    "data.batches": "Groups Unreadable",
    "data.lifetimes": "Lifetimes",
    "data.schemes.designed": "Hybrid Inspected RandomShare RandomTimes TypeI TypeII",
    "data.schemes.progressive": "Adaptive FirstFailure Progressive ProgressiveHybrid",
    "data.schemes.scheme": "Complete",
    "distributions.combinations": "competing cured mixture scaled shifted",
    "distributions.composition": "restored_family",
    "distributions.custom.definition": "restored_definition",
    "distributions.custom.making": "build build_generator",
    "distributions.distribution": "generate",
    "distributions.parametric": "_restored",
    "distributions.piecewise": "_piecewise",
    "distributions.splines": "_spline",
    "estimation.estimator": "PureEstimate",
    "inference.goodness": "GoodnessOfFit",
    "inference.hypotheses": "HypothesisTest",
    "inference.intervals.parameters": "Intervals",
    "regression.forms": "ph po",
    "regression.result": "Regression",
    "results.answers": "Interval",
    "results.bound": "Bound",
    "results.fit": "Fit",
    "results.fit_lists": "Params",
    "results.fleet": "FitWithBounds",
    "results.series": "Series",
    "results.maximum": "Maximum",
    "results.messages": "Edge",
    "results.posterior": "Posterior",
    "simulation.bayes": "Bayes",
    "simulation.plan": "Plan",
    "simulation.study": "Study",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
_PUBLIC = ("distributions.catalogue", "distributions.generators")  # whose names never change
_GONE = (
    "inference.answers",
    "inference.fit",
    "inference.messages",
    "inference.no_failures",
    "inference.together",
    "simulation.schemes",
)


def find(name: str, version: int = _FORMAT_VERSION) -> Any:
    """The class or the function that is stored under this name."""
    check_format("pickle", version, _FORMAT_VERSION)
    for home in [_HOME_OF[name]] if name in _HOME_OF else _PUBLIC:
        if hasattr(module := importlib.import_module(f"jaxhl.{home}"), name):
            return getattr(module, name)
    raise ValueError(f"This pickle holds a {name}, which this jaxhl lacks. Upgrade to open it.")


def blank(name: str, version: int, *arguments: Any) -> Any:
    """An instance, for pickle to fill."""
    cls = find(name, version)
    return cls.__new__(cls, *arguments)


class Stored:
    """A mixin for classes that pickle by name. Their state must be plain."""

    __slots__ = ()

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        usual: Any = super().__reduce_ex__(2)
        make, (cls, *arguments), *contents = usual
        if not _is_ours(cls):  # a user's subclass
            return make, (cls, *arguments), *contents
        return blank, (cls.__name__, _FORMAT_VERSION, *arguments), *contents


class Named:
    """It stands for one of the library's functions or models in what `__reduce__` returns."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __call__(self, *arguments: Any) -> Any:
        return find(self.name)(*arguments)

    def __reduce__(self) -> tuple[Any, ...]:
        return find, (self.name, _FORMAT_VERSION)


def by_name(item: Any) -> Any:
    """`Named`, if it is a function or a model that `find` knows; else the item itself."""
    return Named(item.__name__) if _is_ours(item) else item


def can_be_pickled(item: Any) -> bool:
    try:
        pickle.dumps(item)
    except (pickle.PicklingError, AttributeError, TypeError):
        return False
    return True


def _is_ours(item: Any) -> bool:
    if not (hasattr(item, "__qualname__") and item.__module__.startswith("jaxhl.")):
        return False
    try:
        return find(item.__name__) is item
    except ValueError:
        return False


class _Gone(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(name)
        return find(name)


def stand_in_for_old_modules() -> None:
    for old in _GONE:
        sys.modules.setdefault(f"jaxhl.{old}", _Gone(f"jaxhl.{old}"))
