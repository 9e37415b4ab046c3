"""Put outputs in place whole, keep them off the inputs and the user's own stores, and identify files by content."""

from __future__ import annotations

import errno
import hashlib
import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from subband.stores import ZARR_METADATA, is_zarr_store, objection_to_replacing, sign

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
_LOCK_POLL_SECONDS = 0.1


class OutputError(OSError, ValueError):
    """An output cannot be written, as when the disk is full. The message names the output and the cause."""

    def __str__(self) -> str:
        return str(self.args[0]) if self.args else ""


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[None]:
    """Turn a failure to write in the block into an `OutputError` about `path`.

    Errors about a file in another place, which is presumably an input, pass unchanged.
    """
    try:
        yield
    except OutputError:
        raise
    except OSError as error:
        if error.errno not in _NO_ROOM and isinstance(error.filename, str | os.PathLike):
            target, other = Path(os.path.realpath(path)), Path(os.path.realpath(error.filename))
            beside = other.is_relative_to(target.parent) and "/." in f"/{other.relative_to(target.parent).as_posix()}"
            if not (beside or other.is_relative_to(target) or target.is_relative_to(other)):
                raise
        failure = OutputError(f"{path}: cannot be written: {(error.strerror or str(error)).lower()}")
        failure.errno = error.errno
        raise failure from error


def _hidden_sibling(path: Path) -> Path:
    # The stem is cut so that the longest legal name still has a legal sibling.
    return path.with_name(f".{path.stem[:32]}.{os.urandom(6).hex()}.partial{path.suffix[:32]}")


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _objection(path: Path) -> str | None:
    target = Path(os.path.realpath(path))
    if path.is_dir():
        if is_zarr_store(path):
            return objection_to_replacing(target)
        return "this is a folder with other files in it" if any(path.iterdir()) else None
    if path.is_file():
        is_array = (is_zarr_store(parent) and (parent / "c") in (target, *target.parents) for parent in target.parents)
        return "this file is part of a zarr store" if target.name in ZARR_METADATA or any(is_array) else None
    if path.exists():
        return "this is not a regular file"
    # Making the folders that a link names would fill the mount point of a disk that is not there.
    if path.is_symlink() and (target.is_symlink() or not target.parent.is_dir()):
        return "this is a link that leads nowhere"
    return None


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse an output whose place is taken by something that must not be replaced.

    Parameters
    ----------
    path : str or path-like
        The output. It may be new, a regular file, an empty folder, a zarr store that this library wrote and to which
        nothing was added, or a link to any of those.

    Raises
    ------
    ValueError
        It is anything else.
    """
    with writing(path):
        objection = _objection(Path(path))
    if objection:
        raise ValueError(f"{path}: {objection}; choose another name for the output")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden, unused path at which to make a file or a folder, which then takes the place of `path`.

    If the block fails, what it made is removed and `path` stays as it was.

    Parameters
    ----------
    path : str or path-like
        The output. Missing parents are made, and a symbolic link is written through. What is replaced passes on its
        permissions, and other hard links to it keep the old content.

    Yields
    ------
    pathlib.Path
        A path in the output's folder, with the output's extension.

    Raises
    ------
    ValueError
        `check_replaceable` refuses the output.
    OutputError
        The disk is full, or the folder cannot be written to.

    Examples
    --------
    >>> with atomic_path("notes.txt") as partial:
    ...     _ = partial.write_text("whole or not at all")
    """
    check_replaceable(path)
    target = Path(os.path.realpath(path))
    temporary = _hidden_sibling(target.with_name(Path(path).name or target.name))
    try:
        with writing(path):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield temporary
            check_replaceable(path)
            _put_in_place(temporary, target, path)
    finally:
        _remove(temporary)


def _put_in_place(new: Path, target: Path, name: str | os.PathLike[str]) -> None:
    if new.is_dir():
        sign(new)
    elif target.is_dir() and not is_zarr_store(target):
        raise ValueError(f"{name}: this is a folder, and the output is a file; choose another name for the output")
    # A hard link shares its permissions with a file that is not ours to change.
    if target.exists() and target.is_dir() == new.is_dir() and (new.is_dir() or new.stat().st_nlink == 1):
        with suppress(OSError):
            shutil.copymode(target, new)
    if target.exists() and (target.is_dir() or new.is_dir()):
        _swap(new, target)
    else:
        new.replace(target)


def _swap(new: Path, target: Path) -> None:
    """No rename replaces a full folder, so the old one steps aside first."""
    old = target.rename(_hidden_sibling(target))
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
    _remove(old)


def write_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """Write a file through `atomic_path`."""
    with atomic_path(path) as partial:
        partial.write_bytes(data)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 through `atomic_path`. What UTF-8 cannot hold, such as a stray byte of a file's name, becomes `?`."""
    write_bytes(path, text.encode(errors="replace"))


@contextmanager
def scratch_beside(target: Path) -> Iterator[Path]:
    """A hidden folder on the output's disk, which has room for an image and which a cluster's workers can see."""
    with writing(target):
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".subband-", dir=target.parent, ignore_cleanup_errors=True) as folder:
            yield Path(folder).absolute()


def _try_lock(folder: Path) -> int | None:
    """A descriptor that holds the lock until it is closed or the process dies, or None if another has the lock."""
    if sys.platform == "win32":
        try:
            return os.open(folder / ".subband-lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
        except FileExistsError:
            return None
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        return None
    except OSError:
        # Some network file systems have no locks, and working without one is better than not working.
        pass
    return descriptor


@contextmanager
def lock_folder(folder: str | os.PathLike[str], waiting: Callable[[], object] | None = None) -> Iterator[None]:
    """Have a folder of outputs to oneself, after waiting for any other thread or process that has it.

    The lock is the operating system's, so it ends with its process and leaves no file.

    Parameters
    ----------
    folder : str or path-like
        The folder, which is made if it is missing.
    waiting : callable, optional
        Called once, without arguments, if there is a wait.

    Raises
    ------
    ValueError
        `folder` is a file.
    OutputError
        The folder cannot be made.

    Examples
    --------
    >>> with lock_folder("results"):
    ...     write_text("results/table.csv", "image,psnr")
    """
    folder = Path(folder)
    if os.path.lexists(folder) and not folder.is_dir():
        raise ValueError(f"{folder}: this is a file, and the outputs need a folder")
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        descriptor = _try_lock(folder)
        if descriptor is None and waiting:
            waiting()
        while descriptor is None:
            time.sleep(_LOCK_POLL_SECONDS)
            descriptor = _try_lock(folder)
    try:
        yield
    finally:
        os.close(descriptor)


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _enclosing_stores(path: Path) -> set[tuple[int, int] | None]:
    return {_identity(parent) for parent in path.parents if is_zarr_store(parent)}


def refuse_overwrite(output: str | os.PathLike[str], inputs: Iterable[str | os.PathLike[str]]) -> None:
    """Raise ValueError if writing `output` would change one of `inputs`.

    Files are compared by identity, which sees through links and through file systems that ignore case.
    A zarr store counts as one file with all that is in it.
    """
    target = Path(os.path.realpath(output))
    identity = _identity(target)
    touched = ({identity} | _enclosing_stores(target)) - {None}
    if not touched:
        return
    replaces_store = is_zarr_store(target)
    for source in [inputs] if isinstance(inputs, str | os.PathLike) else inputs:
        real = Path(os.path.realpath(source))
        if _identity(real) in touched or (replaces_store and identity in map(_identity, real.parents)):
            raise ValueError(f"{output}: writing here would overwrite the input {source}; choose another output")


def content_hash(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of a file in hexadecimal; of a folder, that of its files' names and hashes."""
    path = Path(path)
    if not path.is_dir():
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = hashlib.sha256()
    for name in sorted(member.relative_to(path).as_posix() for member in path.rglob("*") if member.is_file()):
        digest.update(os.fsencode(name) + b"\0" + content_hash(path / name).encode())
    return digest.hexdigest()
