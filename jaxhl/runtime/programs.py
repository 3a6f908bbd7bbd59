"""Running pure functions as compiled programs, in float64, whatever the caller's JAX settings."""

import contextlib
import functools
import gc
import sys
import threading
import uuid
from collections.abc import Callable, Hashable, Iterable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.stages import Compiled, Lowered

from jaxhl.runtime import cache
from jaxhl.runtime.devices import Work, device_for
from jaxhl.runtime.internals import executables, interpreter, mappings
from jaxhl.runtime.internals.dispatch import all_on, synchronous
from jaxhl.runtime.internals.options import Goal, compile_with, options_for
from jaxhl.runtime.settings import has_own_settings, own_settings
from jaxhl.runtime.threads import in_background, in_parallel, stop_if_cancelled

Shape = tuple[tuple[int, ...], Any]
"""An array's shape and dtype."""

_finding = threading.Lock()


def run(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    *arrays: Any,
    goal: Goal = "elementwise",
    work: Work = "bulk",
) -> Any:
    """`function(*static, *arrays)`, compiled once for each `static` and each set of shapes.

    The arrays must be concrete; this may be called while a user's function is being traced.
    """
    shapes = [(array.shape, array.dtype) for array in arrays]
    return program(function, static, shapes, goal, work)(*arrays)


def run_once(
    function: Callable[..., Any], static: tuple[Hashable, ...], *arrays: Any, **options: Any
) -> Any:
    """As `run`, for work too small and too rare to repay compiling. NumPy does it, if it can."""
    with own_settings(), np.errstate(all="ignore"):
        trace, results = _trace(function, static, *((x.shape, x.dtype) for x in arrays))
        if trace is None:
            return run(function, static, *arrays, **options)
        return jax.tree.unflatten(results, interpreter.run(trace, *map(np.asarray, arrays)))


@functools.lru_cache(maxsize=128)
def _trace(function: Callable[..., Any], static: tuple[Hashable, ...], *shapes: Shape) -> Any:
    specs = [jax.ShapeDtypeStruct(*each) for each in shapes]
    trace, results = jax.make_jaxpr(functools.partial(function, *static), return_shape=True)(*specs)
    return trace if interpreter.can_run(trace) else None, jax.tree.structure(results)


def program(
    function: Callable[..., Any],
    static: tuple[Hashable, ...],
    shapes: Iterable[Shape],
    goal: Goal = "elementwise",
    work: Work = "bulk",
) -> "Program":
    """What `run` would call. It may be kept, and built before it is needed."""
    typed = tuple([(shape, np.dtype(dtype)) for shape, dtype in shapes])
    request = ProgramSpec(function, static, typed, goal, device_for(work))
    with _finding:
        synchronous(request.device)  # under the lock, so that there is only one
        return _program(request)


class ProgramSpec(NamedTuple):
    """All that tells one program from another, within a process."""

    function: Callable[..., Any]
    static: tuple[Hashable, ...]
    shapes: tuple[Shape, ...]
    goal: Goal
    device: jax.Device

    @property
    def options(self) -> dict[str, Any]:
        return options_for(self.goal, self.device.platform)

    def lower(self, name: str = "program") -> Lowered:
        if not jax.sharding.get_abstract_mesh().empty:
            # Only a new thread is free of the caller's mesh: it cannot be unset during a trace.
            (lowered,) = in_parallel(self.lower, [name])
            return lowered
        place = all_on(synchronous(self.device))
        specs = [jax.ShapeDtypeStruct(*each, sharding=place) for each in self.shapes]

        def whole(*arrays: Any) -> Any:
            return self.function(*self.static, *arrays)

        whole.__name__ = name
        # So that `on_cpu`, asked while tracing, answers for this program.
        with own_settings(), jax.default_device(self.device):
            return jax.jit(whole, keep_unused=True, out_shardings=place).lower(*specs)


class Program:
    """A request, built on first use. Threads that need the same program wait for one build."""

    def __init__(self, request: ProgramSpec) -> None:
        self.request = request
        self._lock = threading.Lock()
        self._compiled: Compiled | None = None
        self._is_trusted = False  # one that comes from the cache is not, until it has run
        self._is_ordered = False

    def build_ahead(self) -> "Program":
        """Start to build it on an idle core. Any error comes again when it is called."""
        if self._compiled is None and not self._is_ordered:
            self._is_ordered = True
            in_background(self._built)
        return self

    def __call__(self, *arrays: Any) -> Any:
        stop_if_cancelled()
        if self._is_trusted and has_own_settings():
            return _call(self._compiled, arrays)
        with own_settings():
            compiled = self._built()
            if not self._is_trusted:
                with contextlib.suppress(Exception):  # any other fault comes again below
                    result = jax.block_until_ready(_call(compiled, arrays))
                    self._is_trusted = True
                    return result
                self._replace_entry()
            return _call(self._compiled, arrays)

    def _built(self) -> Compiled:
        with self._lock:
            if self._compiled is None:
                self._compiled, self._is_trusted = _build(self.request)
            return self._compiled

    def _replace_entry(self) -> None:
        # A program that came from JAX's own cache is stored without its machine code. Under a
        # new name it cannot come from there again.
        request = self.request
        with self._lock:
            compiled = compile_with(request.lower(f"program_{uuid.uuid4().hex}"), request.options)
            if key := _key(request, request.lower):
                cache.store(key, request.device, compiled)
            self._compiled, self._is_trusted = compiled, True


@functools.lru_cache(maxsize=384)
def _program(request: ProgramSpec) -> Program:
    if mappings.are_running_out():
        _program.cache_clear()
        jax.clear_caches()  # these hold on to our programs too
        gc.collect()
    return Program(request)


def _call(compiled: Any, arrays: tuple[Any, ...]) -> Any:
    return compiled(*arrays)


def _build(request: ProgramSpec) -> tuple[Compiled, bool]:
    """The program, and whether it was compiled here."""
    lowered = functools.cache(request.lower)
    key = _key(request, lowered)
    if key and (stored := cache.load(key, request.device)) is not None:
        return stored, False
    compiled = compile_with(lowered(), request.options)
    if key:
        cache.store(key, request.device, compiled)
    return compiled, True


def _key(request: ProgramSpec, lowered: Callable[[], Lowered]) -> str | None:
    """What the cache knows a program by: what it computes, so that it outlives any edit that does
    not touch it. To spare the tracing, the cache remembers that for the library's own names."""
    if not cache.enabled():
        return None
    name = _lasting_name((request.function, *request.static))
    name = name and repr([name, request.shapes])
    fingerprint = name and cache.recall(name, request.device)
    if not fingerprint:
        fingerprint = executables.fingerprint(lowered())
        if name and fingerprint:
            cache.remember(name, request.device, fingerprint)
    return fingerprint and repr([fingerprint, request.options])


def _lasting_name(part: Any) -> str | None:
    """A name that means the same in every process, if there is one."""
    if isinstance(part, str | int | float | None):
        return repr(part)
    if isinstance(part, tuple):
        names = [_lasting_name(each) for each in part]
        return None if None in names else repr(names)
    module, name = getattr(part, "__module__", None) or "", getattr(part, "__qualname__", "")
    if not module.startswith("jaxhl."):
        return None
    # A bound method, a closure or a model made at run time has a name that others share.
    found: Any = sys.modules.get(module)
    for attribute in name.split("."):
        found = getattr(found, attribute, None)
    return f"{module}.{name}" if found is part else None
