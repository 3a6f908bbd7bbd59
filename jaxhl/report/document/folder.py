"""A report's folder. A file there is replaced only if it is, to the byte, what a report wrote."""

import contextlib
import hashlib
import json
import os
import re
from collections.abc import Mapping
from pathlib import Path

from jaxhl.errors import check_format
from jaxhl.files import write_whole

FORMAT_VERSION = 1
HTML, TEX = "report.html", "report.tex"
_NAMES = re.compile(
    r"report\.(html|tex)|figure-(shapes|properties|(posterior|ttt|rivals|fit|study)-\d+)\.pdf", re.I
)


class Folder:
    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Raises if the report could not be written there. It changes nothing."""
        if not os.fspath(path):
            raise ValueError("The folder's name is empty.")
        self.path = Path(path).expanduser()
        self.state = self.path / ".jaxhl-report"
        """Holds the list of what was written, and the studies' checkpoints."""
        self._manifest = self.state / "files.json"
        for each in (self.path, self.state):
            nearest = next(p for p in (each, *each.absolute().parents) if os.path.lexists(p))
            if not nearest.is_dir():
                raise ValueError(f"Cannot write the report in {path}: {nearest} is not a folder.")
            if not os.access(nearest, os.W_OK | os.X_OK):
                raise ValueError(f"Cannot write the report in {path}: {nearest} is read-only.")
        self._own()

    def write(self, files: Mapping[str, bytes]) -> None:
        """Write these, and remove what an earlier report wrote besides."""
        assert all(map(_NAMES.fullmatch, files))
        old = self._own()
        new = {name: [_digest(content)] for name, content in files.items()}
        self.state.mkdir(parents=True, exist_ok=True)
        # Both versions are listed first, so that a write which is cut short disowns no file.
        self._record({name: old.get(name, []) + new.get(name, []) for name in old | new})
        for name, content in files.items():
            write_whole(self.path / name, content)
        for name in old.keys() - new.keys():
            (self.path / name).unlink(missing_ok=True)
        self._record(new)

    def _own(self) -> dict[str, list[str]]:
        """The files that have a report's names, with their digests; they must all be ours."""
        written, found = self._written(), {}
        for path in sorted(self.path.iterdir()) if self.path.exists() else []:
            if _NAMES.fullmatch(path.name):
                digest = path.is_file() and not path.is_symlink() and _digest(path.read_bytes())
                if not digest or digest not in written.get(path.name, ()):
                    edited = path.name in written
                    fault = "has changed since jaxhl wrote it" if edited else "is not jaxhl's own"
                    raise ValueError(
                        f"{path} {fault}, so it will not be replaced. Move or rename it, or choose "
                        "another folder."
                    )
                found[path.name] = [digest]
        return found

    def _written(self) -> dict[str, list[str]]:
        if not os.path.lexists(self._manifest):
            return {}
        version = files = None
        with contextlib.suppress(ValueError, KeyError, TypeError):
            manifest = json.loads(self._manifest.read_bytes())
            version = manifest["format_version"]
            files = {name: list(digests) for name, digests in dict(manifest["files"]).items()}
        if files is None:
            raise ValueError(f"{self._manifest} is damaged. Delete it, or choose another folder.")
        check_format("report", version, FORMAT_VERSION)
        return files

    def _record(self, files: Mapping[str, list[str]]) -> None:
        manifest = {"format_version": FORMAT_VERSION, "files": files}
        write_whole(self._manifest, json.dumps(manifest, indent=2) + "\n")


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
