"""The folder of results, which may be shared with the user's own files and must never harm them."""

from __future__ import annotations

import json
import os
import re
import shutil
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from subband.datasets.finding import OUTPUT_MARKER
from subband.files import atomic_path, refuse_overwrite, write_text, writing

FORMAT = "subband-results"
FILES = ("results.csv", "results.json", "report.html", "summary.md", "summary.tex")
CACHE, PICTURES, FIGURES = ".subband-cache", "pictures", "figures"

_FOLDERS = (CACHE, PICTURES, FIGURES)


def check_folder(out: Path, inputs: Iterable[Path]) -> None:
    """Raise ValueError if writing results to `out` would replace anything but earlier results."""
    if os.path.lexists(out) and not out.is_dir():
        raise ValueError(f"{out}: this is a file; --out takes a folder")
    inputs = list(inputs)
    for name in FILES:
        refuse_overwrite(out / name, inputs)
    # A run marks a folder before it fills it, so looking in the other order is safe while one is at work.
    theirs = [out / name for name in _FOLDERS if _is_taken(out / name) and not _is_marked(out / name)]
    files = [out / name for name in FILES if os.path.lexists(out / name)]
    has_run = _is_marked(out / CACHE) or _is_results(out / "results.json")
    for path in (*theirs, *(path for path in files if not (has_run and _is_plain_file(path)))):
        raise _not_ours(path)
    replaced = [(out / name).resolve() for name in _FOLDERS]
    for path in inputs:
        if any(path.resolve().is_relative_to(folder) for folder in replaced):
            raise ValueError(f"{path}: this input is among the results that {out} would replace; choose another --out")


def _not_ours(path: Path) -> ValueError:
    return ValueError(f"{path}: this is not from an earlier run, and would be overwritten; choose another --out")


def _is_taken(path: Path) -> bool:
    return os.path.lexists(path) and (not path.is_dir() or any(path.iterdir()))


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _is_results(path: Path) -> bool:
    if not _is_plain_file(path):
        return False
    with path.open("rb") as file:
        return f'"format": "{FORMAT}"'.encode() in file.read(64)


def prepare_folder(out: Path) -> None:
    """Make and mark the folder, so that a later search for images passes it over.

    A folder that holds the user's files stays unmarked, or a search from above would miss them.
    """
    if not _is_taken(out):
        mark(out)
    mark(out / CACHE)


def mark(folder: Path) -> None:
    """Make `folder`, with the file that says that it holds results."""
    with writing(folder), suppress(FileExistsError):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / OUTPUT_MARKER).touch(exist_ok=False)


def _is_marked(folder: Path) -> bool:
    return _is_plain_file(folder / OUTPUT_MARKER)


def replace_files(folder: Path, files: dict[str, Path], unlisted: re.Pattern[str]) -> None:
    """Put `files` in `folder` under their keys, in place of the last run's, and leave the user's own alone.

    The folder's marker lists what a run put there. Where it is empty, as the first release left it, the files whose
    names match `unlisted` are taken to be a run's.
    """
    present = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    try:
        listed = set(json.loads((folder / OUTPUT_MARKER).read_bytes()))
    except (OSError, ValueError, TypeError):
        listed = {name for name, path in present.items() if unlisted.fullmatch(path.name)}
    ours = {name for name in present.keys() & listed if _is_plain_file(present[name])}
    for name in sorted(files.keys() & present.keys() - ours):
        raise _not_ours(present[name])
    with writing(folder):
        for name in ours:
            present[name].unlink()
            for parent in Path(name).parents[:-1]:
                with suppress(OSError):
                    (folder / parent).rmdir()
    if files:
        mark(folder)
    if _is_marked(folder):
        write_text(folder / OUTPUT_MARKER, json.dumps(list(files), indent=0))
    for name, cached in files.items():
        with atomic_path(folder / name) as partial:
            # A hard link saves a second copy, where the file system has them.
            try:
                partial.hardlink_to(cached)
            except OSError:
                shutil.copyfile(cached, partial)
