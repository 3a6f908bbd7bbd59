"""The library's exceptions and warnings, and the wording that they share."""

import contextlib
import difflib
import importlib
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from types import FrameType, ModuleType
from typing import Any

from jaxhl.spelling import misspelt, plain

_Warnings = list[tuple[str, type[Warning]]]
_held: ContextVar[_Warnings | None] = ContextVar("held", default=None)


class DataError(ValueError):
    """The data cannot be used; the message says which values, and why.

    Examples:
        >>> try:
        ...     hl.fit(hl.Weibull, [1.2, -3.0, 4.1])
        ... except hl.DataError:
        ...     print("refused")
        refused
    """


class DataWarning(UserWarning):
    """Part of the data was left out or needs a second look.

    Examples:
        To stop at one:

        >>> import warnings
        >>> warnings.simplefilter("error", hl.DataWarning)
    """


class FitWarning(UserWarning):
    """A fit did not end at a strict optimum, or a result rests on such fits.

    Examples:
        To silence it, where the program reads each `status` itself:

        >>> import warnings
        >>> warnings.simplefilter("ignore", hl.FitWarning)
    """


def unknown(kind: str, name: object, valid: Iterable[object], strict: bool = False) -> ValueError:
    """The error for a name that does not exist, with the names that do.

    It suggests the closest of them, but none that begins otherwise: that is often another thing.
    With `strict`, for models, methods and quantities, only one of which this is a misspelling.
    """
    names, typed = [str(each) for each in valid], str(name)
    alike = [x for x in names if plain(x)[:1] == plain(typed)[:1] or x.endswith(typed)]
    close = misspelt(typed, names) or ([] if strict else difflib.get_close_matches(typed, alike))
    close = difflib.get_close_matches(typed, close, n=1, cutoff=0)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return ValueError(f"Unknown {kind} {name!r:.200}.{hint} Choose from: {', '.join(names)}.")


def warn(message: str, category: type[Warning]) -> None:
    """Warn at the user's own line, however deep in the library the cause lies."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    package = os.path.dirname(__file__) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def held_warnings() -> Iterator[_Warnings]:
    """The library's warnings in this block and thread go to a list, for the caller to pass on."""
    held: _Warnings = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


@contextlib.contextmanager
def silenced(*, message: str = "", module: str = "") -> Iterator[None]:
    """Ignore a dependency's own warnings. `warnings.catch_warnings` would put back the whole list
    of filters, and so undo or prolong what other threads had done to it meanwhile."""
    filters: Any = warnings.filters
    entry = ("ignore", re.compile(message), Warning, re.compile(module), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with contextlib.suppress(ValueError):
            filters.remove(entry)


@contextlib.contextmanager
def refuse_tracers(subject: str) -> Iterator[None]:
    """A block, or a function, that needs values which a trace does not have."""
    try:
        yield
    except TypeError as error:
        if not type(error).__module__.startswith("jax."):  # reading a file must not import JAX
            raise
        raise TypeError(
            f"{subject} must be concrete here, not traced by jit, vmap or grad. Inside those, use "
            "a distribution's own functions, hl.loglik and hl.estimator."
        ) from None


def optional(module: str, extra: str) -> ModuleType:
    """Import a module that an extra provides, or say which extra that is."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}. Install jaxhl with its {extra!r} extra: "
            f'pip install ".[{extra}]" in the project\'s folder.'
        ) from error


def check_format(what: str, version: object, newest: int) -> None:
    """Refuse what a later release has stored."""
    if not isinstance(version, int) or not 1 <= version <= newest:
        raise ValueError(
            f"This {what} is stored in format {version!r}, and this jaxhl reads formats up to "
            f"{newest}. Upgrade jaxhl to open it."
        )
