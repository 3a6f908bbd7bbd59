"""Compiled programs kept on disk, so that a new process neither traces nor compiles them."""

import contextlib
import functools
import hashlib
import os
import platform
import re
import tempfile
from pathlib import Path

import jax
import jaxlib
import numpy as np
from jax.stages import Compiled

from jaxhl.runtime.internals import executables
from jaxhl.runtime.internals.dispatch import synchronous

MOST_BYTES = 1 << 30
_OURS = re.compile(r"[0-9a-f]{64}|tmp\w{8}\.part")  # entries, and what a killed process left
# JAX's settings that change a program, besides those that `own_settings` fixes.
_SETTINGS = re.compile("optimization|memory_fitting|prng_impl|seed_offset|softmax|gumbel")

_folder: Path | None = None


def enable_cache(folder: str | os.PathLike[str] | None = None) -> Path:
    """Keep compiled programs in a folder, for later processes too.

    The folder holds executable code, so it must be the user's own. It keeps to 1 GiB, and may be
    deleted at any time. No JAX setting changes.

    Args:
        folder: By default `$JAXHL_CACHE`, or else `jaxhl` in the user's cache folder.

    Returns:
        The folder's absolute path. It is made if need be.

    Raises:
        PermissionError: If the folder is another user's, or others can write to it.

    Examples:
        >>> hl.enable_cache().is_dir()
        True
    """
    global _folder
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    path = Path(folder or os.environ.get("JAXHL_CACHE") or Path(home, "jaxhl")).expanduser()
    path.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not _is_private(path.stat()):
        raise PermissionError(
            f"The cache holds executable code, and other users can write to {path}. "
            "Choose a folder of your own, that only you can write to (chmod go-w)."
        )
    _folder = path.resolve()
    return _folder


def enabled() -> bool:
    return _folder is not None


def load(key: str, device: jax.Device) -> Compiled | None:
    """The program stored under a key; None if there is none, or it is damaged or not the user's."""
    with contextlib.suppress(Exception):  # whatever is wrong with an entry only costs time
        return executables.loaded(_read(_path(key, device)), synchronous(device))
    return None


def store(key: str, device: jax.Device, program: Compiled) -> None:
    """A cache that cannot be written only costs time."""
    with contextlib.suppress(Exception):
        path = _path(key, device)
        _write(path, executables.serialized(program))
        _evict(path.parent)


def recall(name: str, device: jax.Device) -> str | None:
    """What was remembered under a name, by the very same source of the library."""
    with contextlib.suppress(OSError, ValueError):
        return _read(_path(_source() + name, device)).decode()
    return None


def remember(name: str, device: jax.Device, text: str) -> None:
    with contextlib.suppress(OSError):
        _write(_path(_source() + name, device), text.encode())


def _read(path: Path) -> bytes:
    with path.open("rb") as file:
        status, digest, payload = os.stat(file.fileno()), file.read(32), file.read()
    if not (_is_private(status) and digest == _digest(path, payload)):
        raise ValueError(f"{path} is damaged, or is not the user's.")
    with contextlib.suppress(OSError):
        os.utime(path)  # its last use, for `_evict`
    return payload


def _write(path: Path, payload: bytes) -> None:
    """Whole or not at all."""
    with tempfile.NamedTemporaryFile(dir=path.parent, suffix=".part", delete=False) as file:
        file.write(_digest(path, payload) + payload)
    os.replace(file.name, path)


def _evict(folder: Path) -> None:
    """Delete the entries that have gone unused for longest, until the rest fit."""
    entries = []
    for entry in os.scandir(folder):
        with contextlib.suppress(OSError):  # another process may be evicting too
            if _OURS.fullmatch(entry.name):
                entries.append((entry.stat(), entry.name))
    total = 0
    for status, name in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
        total += status.st_size
        if total > MOST_BYTES:
            (folder / name).unlink(missing_ok=True)


def _is_private(status: os.stat_result) -> bool:
    if not hasattr(os, "getuid"):
        return True
    return status.st_uid == os.getuid() and not status.st_mode & 0o022


def _digest(path: Path, payload: bytes) -> bytes:
    """It covers the name, so that one entry cannot pass for another."""
    return hashlib.sha256(path.name.encode() + payload).digest()


def _path(key: str, device: jax.Device) -> Path:
    assert _folder is not None
    hardware = device.platform, device.id, device.device_kind, device.client.platform_version
    settings = sorted(item for item in jax.config.values.items() if _SETTINGS.search(item[0]))
    whole = repr([_environment(), hardware, settings, key])
    return _folder / hashlib.sha256(whole.encode()).hexdigest()


@functools.cache
def _source() -> str:
    source = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        source.update(path.read_bytes())
    return source.hexdigest()


@functools.cache
def _environment() -> str:
    """All that a program depends on besides its key. A home folder may serve many machines."""
    processor = [platform.machine(), np.show_config(mode="dicts").get("SIMD Extensions")]
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as lines:
        processor.append(next((x for x in lines if x.startswith(("flags", "Features"))), ""))
    versions = [jax.__version__, jaxlib.__version__, np.__version__, platform.python_version()]
    return repr([processor, versions, platform.system(), os.environ.get("XLA_FLAGS")])
