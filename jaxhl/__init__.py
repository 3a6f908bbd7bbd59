"""Fast, honest fitting of lifetime distributions, on JAX."""

import ast as _ast
import functools as _functools
import importlib
from typing import TYPE_CHECKING

from jaxhl import storage as _storage

__version__ = "0.3.0"
_storage.stand_in_for_old_modules()

if TYPE_CHECKING:
    from jaxhl._api import *  # noqa: F403
else:
    # Each name loads on first use: `jaxhl --help` waits for no JAX, and a fit for no reports.
    def __getattr__(name: str) -> object:
        if name in ("censoring", "datasets", "families", "limits", "plots", "priors"):
            return importlib.import_module(f"jaxhl.{name}")
        if name == "__all__":
            return importlib.import_module("jaxhl._api").__all__
        if not name.startswith("_"):
            homes = _homes()
            home = importlib.import_module(homes.get(name, homes["*"]))
            if name in homes or name in home.__all__:
                return globals().setdefault(name, getattr(home, name))
        raise AttributeError(f"module 'jaxhl' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted(__getattr__("__all__"))

    @_functools.cache
    def _homes() -> dict[str, str]:
        """The module from which `_api` imports each name, read without running it."""
        from importlib.util import find_spec

        source = find_spec("jaxhl._api").loader.get_source("jaxhl._api") or ""
        imports = [node for node in _ast.parse(source).body if isinstance(node, _ast.ImportFrom)]
        homes = {alias.name: node.module for node in imports for alias in node.names}
        homes.pop("catalogue", None)
        return {"*": "jaxhl._api"} | homes
