"""A study's folder: `study.json` says which study, and each `.part` file holds some replicates.

A part is a SHA-256 digest, then an array in NumPy's format, without pickles. The digest covers the
study, the file's name and the array. Files are written whole, once, and never changed.
"""

import hashlib
import io
import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from jaxhl.errors import check_format
from jaxhl.files import write_whole

FORMAT_VERSION = 3
_SINCE_FORMAT = {"start": 2, "interval": 2, "cells": 3}  # a study is in the oldest that holds it
_MANIFEST = "study.json"
_PART = re.compile(r"cell(\d+)-(\d+)-(\d+)\.part")


class Checkpoint:
    def __init__(self, folder: str | os.PathLike[str], identity: dict[str, Any]) -> None:
        """Open the study's folder, or begin one."""
        self.folder = Path(folder)
        self._study = json.dumps(identity, sort_keys=True).encode()
        if self.folder.exists() and not self.folder.is_dir():
            raise self._refusal("is a file, not a folder")
        self.folder.mkdir(parents=True, exist_ok=True)
        # Hidden files are left by file managers, and by writes that were cut short.
        in_use = any(not path.name.startswith(".") for path in self.folder.iterdir())
        if (self.folder / _MANIFEST).exists():
            self._check_manifest(identity)
        elif in_use:
            raise self._refusal(f"holds other files and no {_MANIFEST}")
        else:
            version = max(_SINCE_FORMAT.get(key, 1) for key in identity)
            manifest = {"format_version": version, "study": identity}
            write_whole(self.folder / _MANIFEST, json.dumps(manifest, indent=2) + "\n")

    def load(self, cells: list[np.ndarray]) -> None:
        """Copy what is stored into each cell's records. A longer study's surplus is left alone."""
        for path in sorted(self.folder.glob("*.part")):
            if path.name.startswith("."):
                continue
            stored, name = path.read_bytes(), _PART.fullmatch(path.name)
            if name is None or stored[:32] != self._digest(path.name, stored[32:]):
                raise self._refusal(f"has a damaged file, {path.name}; delete that to redo it")
            cell, start, stop = map(int, name.groups())
            records = cells[cell][start:stop]
            records[...] = np.load(io.BytesIO(stored[32:]), allow_pickle=False)[: len(records)]

    def save(self, cell: int, start: int, records: np.ndarray) -> None:
        name, buffer = f"cell{cell}-{start}-{start + len(records)}.part", io.BytesIO()
        np.save(buffer, records, allow_pickle=False)
        write_whole(self.folder / name, self._digest(name, buffer.getvalue()) + buffer.getvalue())

    def _check_manifest(self, identity: dict[str, Any]) -> None:
        try:
            manifest = json.loads((self.folder / _MANIFEST).read_bytes())
            version, stored = manifest["format_version"], dict(manifest["study"])
        except (ValueError, KeyError, TypeError):
            raise self._refusal(f"has a damaged {_MANIFEST}") from None
        check_format("checkpoint", version, FORMAT_VERSION)
        for key in identity | stored:
            if stored.get(key) != (value := identity.get(key)):
                difference = f"its {key} is {stored.get(key)!r}, not {value!r}"
                raise self._refusal(f"belongs to another study: {difference}")

    def _digest(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(self._study + name.encode() + content).digest()

    def _refusal(self, problem: str) -> ValueError:
        return ValueError(f"The checkpoint {self.folder} {problem}. Nothing there was changed.")
