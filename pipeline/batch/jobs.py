"""From INPUT and OUTPUT to a list of jobs, with outputs that collide neither with each other nor with an input."""

import itertools
import os
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import ClassVar

import numpy as np

from subband.datasets import OUTPUT_MARKER, ImageError, ImageFile, default_suffix, find_images
from subband.datasets.formats import looks_like_image
from subband.datasets.reading import read_header
from subband.datasets.writing import format_for
from subband.files import is_zarr_store, refuse_overwrite
from subband.pipeline.batch.errors import EXPECTED

Layout = tuple[tuple[int, ...], np.dtype]
"""The shape and the type of an image."""


@dataclass(frozen=True)
class Job:
    source: Path
    name: str
    target: Path
    pixel_count: int


@dataclass(frozen=True)
class Done:
    """A few words on what a job made, and anything that the user should know about its input."""

    summary: str
    notices: tuple[str, ...] = ()


class Conversion(ABC):
    """What a command does to one file. It is sent to the workers, so it holds only the command's settings."""

    verb: ClassVar[str]
    takes: ClassVar[str] = "images"
    drops: ClassVar[str] = ""
    """The extension that an input's name loses."""
    adds: ClassVar[str] = ""
    """The extension of the outputs, unless they are images."""

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_images(given, exclude=[output]).images

    def layout(self, path: Path) -> Layout:
        """What the header of an input says of its image."""
        header = read_header(path)
        return header.shape, header.dtype

    @abstractmethod
    def convert(self, job: Job, advance: Callable[[float], None] | None) -> Done: ...


def find_members(given: str, wanted: Callable[[Path], bool]) -> list[ImageFile]:
    """The file or store `given`, or the `wanted` ones in that folder and those below it."""
    root = Path(given)
    if not given or not os.path.lexists(root):
        raise ValueError(f"{given or repr(given)}: no such file or folder")
    if _is_single(root):
        return [ImageFile(root, root.absolute().name)]
    found = []
    for folder, folders, files in os.walk(root):
        members = [Path(folder, name) for name in (*folders, *files) if not name.startswith(".")]
        found += [member for member in members if wanted(member)]
        folders[:] = [member.name for member in members if member.is_dir() and not _is_single(member)]
    return [ImageFile(path, path.relative_to(root).as_posix()) for path in sorted(found)]


def _is_single(path: Path) -> bool:
    # Bands without the group's own file are a store that is incomplete, and not a folder of inputs.
    return os.path.lexists(path) and (
        not path.is_dir() or is_zarr_store(path) or any(path.glob("level*_channel*/zarr.json"))
    )


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden folder on the output's disk, which has room for an image and which a cluster's workers can see."""
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".subband-", dir=target.parent, ignore_cleanup_errors=True) as folder:
        yield Path(folder).absolute()


@dataclass
class Batch:
    """The jobs that can be started, and the inputs that were refused before that."""

    single: bool
    jobs: list[Job] = field(default_factory=list)
    refused: list[tuple[Path, Exception]] = field(default_factory=list)


def plan_batch(conversion: Conversion, given: str, output: str) -> Batch:
    """Pair each input with an output. A wrong call raises ValueError."""
    if not output:
        raise ValueError("OUTPUT is empty; name a file or a folder")
    out = Path(output)
    inputs = conversion.find(given, out)
    if not inputs:
        raise ValueError(f"{given}: no {conversion.takes} were found there")
    batch = Batch(single=_is_single(Path(given)))
    is_folder = out.is_dir() and not is_zarr_store(out)
    named = batch.single and not (output.endswith(("/", os.sep)) or (is_folder and out.suffix != ".zarr"))
    refuse_overwrite(out, [file.path for file in inputs])
    if not (named or is_folder) and (out.exists() or (not batch.single and looks_like_image(out))):
        raise ValueError(f"{output}: this names one file, and the outputs of {given} need a folder")
    if named and conversion.adds and looks_like_image(out):
        raise ValueError(f"{output}: this names an image, and the output is not one; end it in {conversion.adds}")
    taken: set[str] = set()
    sources = {_identity(file.path) for file in inputs} - {None}
    # Names chosen here may be those of the user's originals, unless the folder is one that was made for results.
    guarded = not (named or conversion.adds or (out / OUTPUT_MARKER).exists())
    for file in inputs:
        try:
            shape, dtype = conversion.layout(file.path)
            target = out if named else out / _unique(_output_name(conversion, file.name, (shape, dtype)), taken)
            if _identity(target) in sources:
                raise ValueError(f"writing {target} would overwrite an input; choose another output")
            if guarded and os.path.lexists(target):
                raise ValueError(f"{target} exists and may be an original; remove it or choose another folder")
            if named and not conversion.adds and (objection := _objection(target, (shape, dtype))):
                raise ValueError(objection)
        except EXPECTED as error:
            batch.refused.append((file.path, error))
        else:
            batch.jobs.append(Job(file.path, file.name, target, shape[0] * shape[1]))
    if batch.jobs and guarded and not (is_folder and any(out.iterdir())):
        out.mkdir(parents=True, exist_ok=True)
        (out / OUTPUT_MARKER).touch()
    return batch


def _identity(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else None


def _objection(path: Path, layout: Layout) -> str | None:
    try:
        format_for(path, layout[1], layout[0], "YXS"[: len(layout[0])])
    except ImageError as error:
        return str(error)
    return None


def _output_name(conversion: Conversion, name: str, layout: Layout) -> Path:
    """Extensions are added and never replaced, so that `a.png` and `a.jpg` stay apart."""
    if conversion.adds:
        return Path(name + conversion.adds)
    path = Path(name)
    if conversion.drops and path.suffix.lower() == conversion.drops:
        path = path.with_suffix("")
    return Path(f"{path}{default_suffix(layout[1], layout[0])}") if _objection(path, layout) else path


def _unique(name: Path, taken: set[str]) -> Path:
    """`name`, or a numbered form of it if some file system would take it for one of `taken`."""
    for number in itertools.count(2):
        key = unicodedata.normalize("NFC", str(name)).casefold()
        if key not in taken:
            break
        name = name.with_stem(f"{name.stem.removesuffix(f'-{number - 1}')}-{number}")
    taken.add(key)
    return name
