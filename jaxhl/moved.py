"""Pickles of releases 1 and 2 name the modules in which their classes then were.

Each such name that has gone stands for the module that has the class now.
"""

import importlib
import sys
from types import ModuleType
from typing import Any

_HOMES = {
    "inference.answers": "results.answers",
    "inference.fit": "results.fit",
    "inference.messages": "results.messages",
    "inference.no_failures": "results.bound",
    "inference.together": "results.fit_lists",
    "simulation.schemes": "data.schemes.designed",
}


class _Moved(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):  # a tool that looks through all modules must import nothing
            raise AttributeError(name)
        home = _HOMES[self.__name__.removeprefix("jaxhl.")]
        return getattr(importlib.import_module(f"jaxhl.{home}"), name)


def register() -> None:
    for old in _HOMES:
        sys.modules.setdefault(f"jaxhl.{old}", _Moved(f"jaxhl.{old}"))
