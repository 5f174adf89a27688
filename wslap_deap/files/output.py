"""Write files atomically, and never over an input or a file that is not ours."""

import csv
import hashlib
import io
import json
import math
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from wslap_deap.common.errors import ProblemError, raise_all

MANIFEST = ".wslap-files.json"
_FORMAT = 1

# A spreadsheet runs a cell that starts so. Apostrophes are skipped, so that guarding can be undone.
_FORMULA = re.compile(r"'*(\s*[=+\-@]|[\t\r])")


def write_atomically(path: Path, content: bytes) -> None:
    _stage(path, content).replace(path)


class OutputFolder:
    """A file is ours while its SHA-256 is one that the folder's manifest lists. Once edited, it is the user's."""

    def __init__(self, path: Path, inputs: Iterable[Path] = (), called: str = "--out") -> None:
        """`called` is the user's word for it, in errors."""
        self.path, self._inputs, self._called = path, list(inputs), called

    def check(self, names: Iterable[str]) -> None:
        """Refuse now, before any long work, what `write` would refuse."""
        existing = next(folder for folder in (self.path, *self.path.absolute().parents) if folder.exists())
        if not existing.is_dir():
            raise ProblemError(f"{existing}: is not a folder; choose another {self._called}")
        if not os.access(existing, os.W_OK):
            raise ProblemError(f"{existing}: cannot be written to; choose another {self._called}")
        known, faults = self._manifest(), []
        for name in names:
            path = self.path / name
            if self._is_input(path):
                faults.append(f"{path}: is an input, and would be overwritten; choose another {self._called}")
            elif os.path.lexists(path) and not self._is_ours(name, known):
                cause = "has changed since wslap wrote it" if name in known else "was not written by wslap"
                faults.append(f"{path}: {cause}, so it is kept; move it, or choose another {self._called}")
        raise_all(faults)

    def write(self, files: Mapping[str, str | bytes], replacing: tuple[str, ...] = ()) -> None:
        """Write every file, or none. Older files of ours under the `replacing` prefixes are then removed."""
        self.check(files)
        contents = {name: data.encode() if isinstance(data, str) else data for name, data in files.items()}
        digests = {name: [hashlib.sha256(content).hexdigest()] for name, content in contents.items()}
        known, staged = self._manifest(), {}
        try:
            for name, content in contents.items():
                staged[name] = _stage(self.path / name, content)
            # List old and new alike first, so that a crash half way leaves every file ours.
            self._save(known | {name: known.get(name, []) + digest for name, digest in digests.items()})
            for name, temporary in staged.items():
                temporary.replace(self.path / name)
        finally:
            for temporary in staged.values():
                temporary.unlink(missing_ok=True)
        stale = [name for name in known if name.startswith(replacing) and name not in files and ".." not in name]
        for name in stale:
            if self._is_ours(name, known) and not self._is_input(self.path / name):
                (self.path / name).unlink()
        self._save({name: listed for name, listed in known.items() if name not in stale} | digests)

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(source.exists() and path.samefile(source) for source in self._inputs)

    def _is_ours(self, name: str, known: Mapping[str, list[str]]) -> bool:
        path = self.path / name
        is_plain = name in known and path.is_file() and not path.is_symlink()
        return is_plain and hashlib.sha256(path.read_bytes()).hexdigest() in known[name]

    def _manifest(self) -> dict[str, list[str]]:
        try:
            manifest = json.loads((self.path / MANIFEST).read_bytes())
            version, files = manifest["format"], {name: list(listed) for name, listed in manifest["files"].items()}
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}  # then nothing here counts as ours
        if version != _FORMAT:
            raise ProblemError(f"{self.path}: was written by a newer wslap; upgrade, or choose another {self._called}")
        return files

    def _save(self, files: Mapping[str, list[str]]) -> None:
        write_atomically(self.path / MANIFEST, json.dumps({"format": _FORMAT, "files": files}, indent=1).encode())


def _stage(path: Path, content: bytes) -> Path:
    """Put the content on disk beside `path`, ready to be renamed."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with temporary.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except BaseException as error:
        temporary.unlink(missing_ok=True)
        if isinstance(error, OSError):
            error.filename = str(path)
        raise
    return temporary


def guarded(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 15) -> str:
    """15 digits hide the noise of floating-point sums; 17 keep every bit."""

    def cell(value: Any) -> Any:
        if isinstance(value, float):
            return "" if math.isnan(value) else repr(float(f"{value:.{digits}g}")).removesuffix(".0")
        return guarded(value) if isinstance(value, str) else value

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(list(map(cell, row)) for row in (header, *rows))
    return text.getvalue()
