"""The folder of results, which may be shared with the user's own files and must never harm them."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from subband.datasets.finding import OUTPUT_MARKER
from subband.files import atomic_path, refuse_overwrite

FILES = ("results.csv", "results.json", "report.html", "summary.md", "summary.tex")
CACHE, PICTURES, FIGURES = ".subband-cache", "pictures", "figures"


def check_folder(out: Path, inputs: Iterable[Path]) -> None:
    """Raise ValueError if writing results to `out` would replace anything but earlier results."""
    if os.path.lexists(out) and not out.is_dir():
        raise ValueError(f"{out}: this is a file; --out takes a folder")
    inputs = list(inputs)
    for name in FILES:
        refuse_overwrite(out / name, inputs)
    theirs = [name for name in (CACHE, PICTURES, FIGURES) if not _is_marked(out / name)]
    theirs += [] if _is_marked(out / CACHE) or _is_marked(out) else FILES
    for path in (out / name for name in theirs):
        if os.path.lexists(path) and not (path.is_dir() and not any(path.iterdir())):
            raise ValueError(f"{path}: this is not from an earlier run, and would be overwritten; choose another --out")
    replaced = [(out / name).resolve() for name in (CACHE, PICTURES, FIGURES)]
    for path in inputs:
        if any(path.resolve().is_relative_to(folder) for folder in replaced):
            raise ValueError(f"{path}: this input is among the results that {out} would replace; choose another --out")


def prepare_folder(out: Path) -> None:
    """Make and mark the folder, so that a later search for images passes it over.

    A folder that holds the user's files stays unmarked, or a search from above would miss them.
    """
    if not out.is_dir() or not any(out.iterdir()):
        mark(out)
    mark(out / CACHE)


def mark(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    (folder / OUTPUT_MARKER).touch()


def _is_marked(folder: Path) -> bool:
    return (folder / OUTPUT_MARKER).is_file()


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as partial:
        partial.write_bytes(text.encode(errors="replace"))


def publish(cached: Path, path: Path) -> None:
    """Give a cached picture its readable name, without a second copy where the file system has hard links."""
    with atomic_path(path) as partial:
        try:
            partial.hardlink_to(cached)
        except OSError:
            shutil.copyfile(cached, partial)
