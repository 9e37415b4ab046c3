"""Put outputs in place whole, keep them off the inputs, and identify files by their content."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")


def is_zarr_store(path: Path) -> bool:
    """Whether `path` is the folder of a zarr array or group."""
    try:
        return any((path / name).is_file() for name in _ZARR_METADATA)
    except OSError:
        return False


def _hidden_sibling(path: Path) -> Path:
    # The stem is cut so that the longest legal name still has a legal sibling.
    return path.with_name(f".{path.stem[:32]}.{secrets.token_hex(6)}.partial{path.suffix}")


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path, ignore_errors=True)
        else:
            path.unlink()


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        if not is_zarr_store(path) and any(path.iterdir()):
            raise ValueError(f"{path}: this is a folder with other files in it; choose another name for the output")
    elif path.exists() and not path.is_file():
        raise ValueError(f"{path}: this is not a regular file; choose another name for the output")


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a hidden, unused path beside `path`, at which to make a file or a folder.

    It takes the place of `path` if the block succeeds, and is removed if not. Missing parents are made, and a link
    is written through. The only folders that are replaced are zarr stores and empty ones.
    """
    _check_replaceable(Path(path))
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = _hidden_sibling(target.with_name(Path(path).name or target.name))
    try:
        yield temporary
        _check_replaceable(target)
        if target.exists() and (target.is_dir() or temporary.is_dir()):
            _swap(temporary, target)
        else:
            temporary.replace(target)
    finally:
        _remove(temporary)


def _swap(new: Path, target: Path) -> None:
    """No rename replaces a full folder, so the old one steps aside first."""
    old = target.rename(_hidden_sibling(target))
    try:
        new.rename(target)
    except BaseException:
        old.rename(target)
        raise
    _remove(old)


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
