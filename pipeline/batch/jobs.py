"""From INPUT and OUTPUT to a list of jobs, with outputs that collide neither with each other nor with an input."""

from __future__ import annotations

import itertools
import os
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from subband.datasets import OUTPUT_MARKER, ImageError, ImageFile, default_suffix, find_images
from subband.datasets.formats import looks_like_image
from subband.datasets.metadata import PLAIN_AXES
from subband.datasets.reading import ImageHeader, read_header
from subband.datasets.source import Metadata
from subband.datasets.windows import FirstPlane
from subband.datasets.writing import format_for, holds_stacks, write_with_notices
from subband.files import check_replaceable, refuse_overwrite, write_bytes
from subband.pipeline.batch.errors import EXPECTED
from subband.stores import is_zarr_store


@dataclass(frozen=True)
class Job:
    """One input, the name that it is known by, its output, and its pixels over all planes."""

    source: Path
    name: str
    target: Path
    pixel_count: int


@dataclass(frozen=True)
class Done:
    """A few words on what a job made, and anything that the user should know about its input.

    `losses` say what the output's format could not hold. They do not name the file, so a batch can say each once.
    """

    summary: str
    notices: tuple[str, ...] = ()
    losses: tuple[str, ...] = ()


class Conversion(ABC):
    """What a command does to one file. It is sent to the workers, so it holds only the command's settings."""

    verb: ClassVar[str]
    takes: ClassVar[str] = "images"
    drops: ClassVar[str] = ""
    """The extension that an input's name loses."""
    adds: ClassVar[str] = ""
    """The extension of the outputs, unless they are images."""
    input_errors: ClassVar[tuple[type[Exception], ...]] = (ImageError,)
    """The errors that are an input's fault, and not the call's."""

    def find(self, given: str, output: Path) -> list[ImageFile]:
        return find_images(given, exclude=[output]).images

    def header(self, path: Path) -> ImageHeader:
        """What the header of an input says of its image."""
        return read_header(path, stack=True)

    @abstractmethod
    def convert(self, job: Job, advance: Callable[[float], None] | None) -> Done: ...


def axis_letters(ndim: int, filtered: Sequence[int], channel_axis: int | None, names: Any = None) -> str:
    """The axes of a stored or coded array: the `names` that came with it, if they put Y and X on the filtered axes."""
    if isinstance(names, str) and len(names) == ndim and [names.find("Y"), names.find("X")] == list(filtered):
        return names
    letters = {filtered[0]: "Y", filtered[1]: "X", channel_axis: "S" if channel_axis == ndim - 1 else "C"}
    return "".join(letters.get(axis, "Q") for axis in range(ndim))


def write_output(
    target: Path, pixels: Any, axes: str, peak: float | None, metadata: Metadata, notices: tuple[str, ...] = ()
) -> Done:
    """Write the image that a job made, or its first plane if the format holds only one."""
    losses: tuple[str, ...] = ()
    if axes not in PLAIN_AXES and not holds_stacks(target):
        pixels = FirstPlane(pixels, axes)
        axes = pixels.axes
        losses = (f"{target.suffix.lower()} holds one plane, so only the first was written; .tif and .zarr hold all",)
    losses += write_with_notices(target, pixels, peak=peak, axes=axes, metadata=metadata)
    summary = f"{'×'.join(map(str, pixels.shape))} {pixels.dtype}"
    return Done(summary if axes in PLAIN_AXES else f"{summary}, {axes}", notices, losses)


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


@dataclass
class BatchPlan:
    """The jobs that can be started, and the inputs that were refused before that.

    `single` says that the call named one input. Otherwise `folder`, if there are jobs, is where their outputs go.
    """

    single: bool
    jobs: list[Job] = field(default_factory=list)
    refused: list[tuple[Path, Exception]] = field(default_factory=list)
    folder: Path | None = None


def plan_batch(conversion: Conversion, given: str | os.PathLike[str], output: str | os.PathLike[str]) -> BatchPlan:
    """Pair each input with an output, for `convert_files`.

    Parameters
    ----------
    conversion : Conversion
        What is to be done to each file.
    given : str or path-like
        A file, a folder or, for images, a glob pattern.
    output : str or path-like
        A file for one input, or a folder.

    Returns
    -------
    BatchPlan
        The jobs, and the inputs that cannot be converted, each with its reason.

    Raises
    ------
    ValueError
        There are no inputs, or `output` would overwrite one or is of the wrong kind.

    Examples
    --------
    >>> from subband.datasets import sample_images
    >>> from subband.pipeline.batch.conversions import Decompose
    >>> [job.target.name for job in plan_batch(Decompose(), sample_images()[0].path, "bands/").jobs]
    ['astronaut.png.zarr']
    """
    given, output = os.fspath(given), os.fspath(output)
    if not output:
        raise ValueError("OUTPUT is empty; name a file or a folder")
    out = Path(output)
    inputs = conversion.find(given, out)
    if not inputs:
        raise ValueError(f"{given}: no {conversion.takes} were found there")
    batch = BatchPlan(single=_is_single(Path(given)))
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
            header = conversion.header(file.path)
            target = out if named else out / _unique(_output_name(conversion, file.name, header), taken)
            if _identity(target) in sources:
                raise ValueError(f"writing {target} would overwrite an input; choose another output")
            if guarded and os.path.lexists(target):
                raise ValueError(f"{target} exists and may be an original; remove it or choose another folder")
            if named and not conversion.adds and (objection := _objection(target, header, first_plane=True)):
                raise ValueError(objection)
            check_replaceable(target)
        except EXPECTED as error:
            batch.refused.append((file.path, error))
        else:
            batch.jobs.append(Job(file.path, file.name, target, header.pixel_count))
    if batch.jobs and guarded and not (is_folder and any(out.iterdir())):
        write_bytes(out / OUTPUT_MARKER, b"")
    if batch.jobs and not batch.single:
        batch.folder = out
    return batch


def _identity(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_dev, path.stat().st_ino) if path.exists() else None


def _objection(path: Path, header: ImageHeader, *, first_plane: bool = False) -> str | None:
    """Why the format that `path` names cannot hold the image or, if that will do, its first plane."""
    image: Any = FirstPlane(header, header.axes) if first_plane and not holds_stacks(path) else header  # type: ignore[arg-type]
    try:
        format_for(path, image.dtype, image.shape, image.axes)
    except ImageError as error:
        return str(error)
    return None


def _output_name(conversion: Conversion, name: str, header: ImageHeader) -> Path:
    """Extensions are added and never replaced, so that `a.png` and `a.jpg` stay apart."""
    if conversion.adds:
        return Path(name + conversion.adds)
    path = Path(name)
    if conversion.drops and path.suffix.lower() == conversion.drops:
        path = path.with_suffix("")
    if not _objection(path, header):
        return path
    return Path(f"{path}{default_suffix(header.dtype, header.shape, axes=header.axes, metadata=header.metadata)}")


def _unique(name: Path, taken: set[str]) -> Path:
    """`name`, or a numbered form of it if some file system would take it for one of `taken`."""
    for number in itertools.count(2):
        key = unicodedata.normalize("NFC", str(name)).casefold()
        if key not in taken:
            break
        name = name.with_stem(f"{name.stem.removesuffix(f'-{number - 1}')}-{number}")
    taken.add(key)
    return name
