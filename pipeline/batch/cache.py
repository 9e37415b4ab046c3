"""Finished pieces of work, kept under a hash of everything that they depend on."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from subband.files import atomic_path
from subband.pipeline.batch.versions import DESIGN_CODE, code_version

Record = dict[str, Any]

_SCRATCH = "scratch"


@dataclass(frozen=True)
class Entry:
    """One record, and a folder for the pictures that belong to it. The record is written last."""

    folder: Path

    @property
    def _file(self) -> Path:
        return self.folder.with_suffix(".json")

    def read(self, *, pictures: bool = False) -> Record | None:
        """The record; None if it is missing or damaged, or if `pictures` are wanted and are not as they were made."""
        try:
            stored = json.loads(self._file.read_bytes())
            if stored["checksum"] != _digest(stored["record"]):
                return None
            if pictures and (not stored["files"] or stored["files"] != self._files()):
                return None
        except (OSError, ValueError, KeyError, TypeError):
            return None
        return dict(stored["record"])

    def write(self, record: Record, *, pictures: bool) -> None:
        """Keep `record`, and if there are `pictures`, the hashes that show later whether they are intact."""
        files = self._files() if pictures else {}
        with atomic_path(self._file) as partial:
            partial.write_text(json.dumps({"record": record, "checksum": _digest(record), "files": files}))

    def _files(self) -> dict[str, str]:
        files = self.folder.iterdir() if self.folder.is_dir() else ()
        return {path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}

    @contextmanager
    def new_pictures(self) -> Iterator[Path]:
        """An empty folder, which becomes the entry's if the block succeeds."""
        shutil.rmtree(self.folder, ignore_errors=True)
        with atomic_path(self.folder) as partial:
            partial.mkdir()
            yield partial

    def scratch(self) -> TemporaryDirectory[str]:
        """A folder for temporary files, on the disk of the results."""
        folder = self.folder.parents[1] / _SCRATCH
        folder.mkdir(parents=True, exist_ok=True)
        return TemporaryDirectory(dir=folder)


class Cache:
    """Entries in one folder for each version of the code. Nothing is made on disk until an entry is written."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self._designs = self._folder / f"designs-{code_version(DESIGN_CODE)}"
        self._measurements = self._folder / f"measurements-{code_version()}"

    def design(self, *inputs: Any) -> Entry:
        """The entry for something that depends only on `inputs` and the code in `filters`."""
        return Entry(self._designs / _digest(inputs))

    def measurement(self, *inputs: Any) -> Entry:
        """The entry for something that depends on `inputs` and any of the code that measures."""
        return Entry(self._measurements / _digest(inputs))

    def sweep(self) -> None:
        """Remove what other versions of the code made, and the scratch files of a run that was killed."""
        for pattern in ("designs-*", "measurements-*", _SCRATCH, "*/.*.partial"):
            for path in set(self._folder.glob(pattern)) - {self._designs, self._measurements}:
                shutil.rmtree(path, ignore_errors=True)


def _digest(data: Any) -> str:
    return hashlib.sha256(json.dumps(data, sort_keys=True, default=os.fspath).encode()).hexdigest()[:32]
