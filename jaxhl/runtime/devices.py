"""Where work runs."""

import contextlib
import ctypes
import functools
import math
import os
import threading
from collections.abc import Iterator
from typing import Any, Literal

import jax
import numpy as np

from jaxhl.runtime.settings import own_settings

Work = Literal["small", "bulk"]
"""Small work takes less time than a trip to an accelerator would."""

_thread = threading.local()


def devices(work: Work = "bulk") -> tuple[jax.Device, ...]:
    """The device that the user has chosen with `jax.default_device`, if any. Otherwise the CPU for
    small work, and all local devices for bulk."""
    if _first_process() != os.getpid():
        raise RuntimeError(
            "This process was forked after jaxhl had started JAX, whose threads do not survive a "
            "fork, so it would hang. Use multiprocessing.get_context('spawn'); or pass all the "
            "samples to one call, which uses every core."
        )
    chosen = chosen_device()
    if chosen is not None:
        return _local(chosen)[:1] if isinstance(chosen, str) else (chosen,)
    if work == "bulk":
        return _local(None)
    try:
        return _local("cpu")[:1]
    except RuntimeError:  # JAX_PLATFORMS leaves the CPU out
        return _local(None)[:1]


def device_for(work: Work = "bulk") -> jax.Device:
    """The one of those that this thread is to use."""
    among = devices(work)
    return among[getattr(_thread, "turn", 0) % len(among)]


@contextlib.contextmanager
def taking_turn(turn: int) -> Iterator[None]:
    """A block whose bulk work goes to the device of this number, counted round and round."""
    before, _thread.turn = getattr(_thread, "turn", 0), turn
    try:
        yield
    finally:
        _thread.turn = before


def chosen_device() -> Any:
    """This thread's default device or platform; None if it has not been set."""
    return jax.default_device.value


def on_cpu(work: Work = "bulk") -> bool:
    return platform_for(work) == "cpu"


def platform_for(work: Work) -> str:
    return str(devices(work)[0].platform)


def placed(work: Work) -> contextlib.AbstractContextManager[Any]:
    """A block that is all work of this kind, in the threads that it starts too."""
    return jax.default_device(devices(work)[0]) if work == "small" else contextlib.nullcontext()


@contextlib.contextmanager
def on_the_host(work: Work = "small") -> Iterator[None]:
    """A block in which NumPy runs a search: in float64, and with no warning as it steps on NaN."""
    with placed(work), own_settings(), np.errstate(all="ignore"):
        yield


def aligned(shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """An empty array that a program on the CPU reads in place; any other it copies first."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    raw = np.empty(size + 64, np.uint8)
    start = -ctypes.addressof(ctypes.c_char.from_buffer(raw.data)) % 64
    return raw[start : start + size].view(dtype).reshape(shape)


def resident(array: np.ndarray, device: jax.Device) -> Any:
    """An `aligned` array, where a program on this device can read it many times."""
    if device.platform == "cpu":
        return array
    with jax.ensure_compile_time_eval():
        return jax.device_put(array, device)


def _local(platform: str | None) -> tuple[jax.Device, ...]:
    return tuple(jax.local_devices(backend=platform))


_first_process = functools.cache(os.getpid)
