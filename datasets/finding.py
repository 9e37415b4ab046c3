"""Turn files, folders and glob patterns into a list of images with distinct names."""

from __future__ import annotations

import glob
import itertools
import json
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from subband.datasets.formats import looks_like_image
from subband.datasets.ome_zarr import image_groups
from subband.stores import is_zarr_store

OUTPUT_MARKER = ".subband-output"

_StrPath = str | os.PathLike[str]


@dataclass(frozen=True)
class ImageFile:
    """Where an image is, and the relative name, such as `sub/a.png`, that stands for it in tables and outputs.

    Attributes
    ----------
    path : pathlib.Path
        The file, or the folder of a zarr image.
    name : str
        Unlike the name of any other image of the same search, even where case is ignored.

    Examples
    --------
    >>> from subband.datasets import sample_images
    >>> sample_images()[0].name
    'astronaut.png'
    """

    path: Path
    name: str


@dataclass(frozen=True)
class Found:
    """The images among some inputs, and what was passed over.

    Attributes
    ----------
    images : list of ImageFile
        In the order of the inputs, and sorted within a folder.
    skipped : list of pathlib.Path
        Files that are not images, and folders that were not entered, each as one entry.

    Examples
    --------
    >>> from subband.datasets import sample_images
    >>> found = find_images(sample_images()[0].path)
    >>> len(found.images), found.skipped
    (1, [])
    """

    images: list[ImageFile]
    skipped: list[Path]


def find_images(inputs: _StrPath | Iterable[_StrPath], *, exclude: Iterable[_StrPath] = ()) -> Found:
    """List the images in files, folders (with their subfolders) and glob patterns.

    A file that is named outright is always listed. Any other is listed if its extension or its content is that of an
    image, unless it is hidden, under one of the paths in `exclude`, or in a folder of results.

    Parameters
    ----------
    inputs : str, path-like or iterable of them
        Files, folders, and patterns such as ``scans/**/*.tif``.
    exclude : iterable of str or path-like, optional
        Folders and files to pass over, unless they hold the whole input.

    Returns
    -------
    Found
        The images, with distinct names, and what was skipped.

    Raises
    ------
    ValueError
        An input does not exist, or a pattern matches nothing.

    Examples
    --------
    >>> from subband.datasets import sample_images
    >>> folder = sample_images()[0].path.parent
    >>> [image.name for image in find_images(folder / "chessboard_*.png").images]
    ['chessboard_GRAY.png', 'chessboard_RGB.png']
    """
    given = list(dict.fromkeys(_as_list(inputs)))
    search = _Search([_real(Path(path)) for path in _as_list(exclude)])
    for text in given:
        path = Path(text)
        if not text or not os.path.lexists(path):
            search.pattern(text)
        elif path.is_dir() and not is_zarr_store(path):
            search.folder(path, path, named=len(given) > 1)
        else:
            search.add(path, 1)
    skipped = [path for place, path in search.skipped.items() if place not in search.images]
    return Found(_named(list(search.images.values())), skipped)


def _as_list(paths: _StrPath | Iterable[_StrPath]) -> list[str]:
    return [os.fspath(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _place(path: Path) -> Path:
    """The same for every spelling of a path, yet not the same for a link and the file that it points to."""
    return _real(path.parent) / path.name


class _Search:
    """The images met so far, each with the number of parts at the end of its path that make its name."""

    def __init__(self, excluded: list[Path]) -> None:
        self.excluded = excluded
        self.images: dict[Path, tuple[Path, int]] = {}
        self.skipped: dict[Path, Path] = {}
        self.entered: set[Path] = set()

    def add(self, path: Path, parts: int) -> None:
        self.images.setdefault(_place(path), (path, parts))

    def skip(self, path: Path) -> None:
        self.skipped.setdefault(_place(path), path)

    def is_set_aside(self, path: Path, root: Path) -> bool:
        if os.path.lexists(path / OUTPUT_MARKER):
            return True
        # An exclusion that holds the whole input, as in `run photos --out .`, would leave nothing.
        return any(_real(path).is_relative_to(out) and not _real(root).is_relative_to(out) for out in self.excluded)

    def folder(self, folder: Path, root: Path, *, named: bool) -> None:
        if _real(folder) in self.entered:
            return
        self.entered.add(_real(folder))
        try:
            members = sorted(folder.iterdir())
        except OSError as error:
            if folder == root:
                raise ValueError(f"{folder}: cannot be listed: {error.strerror}") from error
            self.skip(folder)
            return
        for member in members:
            self.visit(member, root, named=named)

    def visit(self, path: Path, root: Path, *, named: bool) -> None:
        # Unlike `Path.is_dir`, this does not raise where permission is lacking.
        is_folder = os.path.isdir(path)  # noqa: PTH112
        if path.name.startswith(".") or self.is_set_aside(path, root):
            self.skip(path)
        elif is_folder and not is_zarr_store(path):
            # A link back up the tree would loop, or take in the input's neighbours.
            if not (path.is_symlink() and _real(root).is_relative_to(_real(path))):
                self.folder(path, root, named=named)
        elif (_is_zarr_array(path) or image_groups(path)) if is_folder else _is_image_file(path):
            self.add(path, len(path.relative_to(root).parts) + named)
        else:
            self.skip(path)

    def pattern(self, pattern: str) -> None:
        parts = Path(pattern).expanduser().parts
        fixed = list(itertools.takewhile(lambda part: not set(part) & set("*?["), parts))
        if len(fixed) == len(parts):
            raise ValueError(f"{pattern or repr(pattern)}: no such file or folder")
        root = Path(*fixed)
        matches = glob.glob(str(Path(*parts[len(fixed) :])), root_dir=root, recursive=True)  # noqa: PTH207
        if not matches:
            raise ValueError(f"{pattern}: no such file or folder, and nothing matches it as a pattern")
        for match in sorted(map(Path, matches)):
            # A match inside a folder of results or a zarr store is judged as that folder.
            above = (root / parent for parent in reversed(match.parents[:-1]))
            closed = (folder for folder in above if self.is_set_aside(folder, root) or is_zarr_store(folder))
            self.visit(next(closed, root / match), root, named=False)


def _is_image_file(path: Path) -> bool:
    """GDAL keeps an image's overviews and mask beside it, as TIFF files that are no images of their own."""
    is_companion = path.suffix.lower() in (".ovr", ".msk") and os.path.lexists(path.with_suffix(""))
    return not is_companion and looks_like_image(path)


def _is_zarr_array(store: Path) -> bool:
    """Stored subbands, among other things, are groups. A store that is damaged counts as an array, to be reported."""
    try:
        return (
            not (store / ".zgroup").exists() and json.loads((store / "zarr.json").read_bytes())["node_type"] != "group"
        )
    except (OSError, ValueError, KeyError, TypeError):
        return True


def _name(path: Path, parts: int) -> str:
    # Links are left unresolved, so that the name is the one that the user knows.
    tail = Path(os.path.abspath(path)).parts[1:][-parts:]  # noqa: PTH100
    return os.fsencode("/".join(tail)).decode(errors="replace")


def _key(name: str) -> str:
    """Equal for names that some file system takes for the same."""
    return unicodedata.normalize("NFC", name).casefold()


def _named(images: list[tuple[Path, int]]) -> list[ImageFile]:
    """Tell equal names apart by the folders above them or, failing that, by a number."""
    depths = [parts for _, parts in images]
    while True:
        names = [_name(path, depth) for (path, _), depth in zip(images, depths, strict=True)]
        counts = Counter(map(_key, names))
        clashes = [index for index, name in enumerate(names) if counts[_key(name)] > 1]
        full = {index: _key(_name(images[index][0], 0)) for index in clashes}
        variants = Counter(name for name, _ in {(_key(names[index]), full[index]) for index in clashes})
        growing = [index for index in clashes if variants[_key(names[index])] > 1 and _key(names[index]) != full[index]]
        if not growing:
            break
        for index in growing:
            depths[index] += 1
    taken: set[str] = set()
    for index, name in enumerate(map(PurePosixPath, names)):
        numbers = itertools.count(2)
        while _key(names[index]) in taken or (names[index] != str(name) and _key(names[index]) in counts):
            names[index] = str(name.with_stem(f"{name.stem}-{next(numbers)}"))
        taken.add(_key(names[index]))
    return [ImageFile(path, name) for (path, _), name in zip(images, names, strict=True)]
