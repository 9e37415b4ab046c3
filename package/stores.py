"""Tell the zarr stores that this library wrote, and that hold nothing else, from a user's own."""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

SIGNATURE = "subband:written"
"""The attribute in which a store lists the arrays and the attributes that it was written with."""

ZARR_METADATA = ("zarr.json", ".zarray", ".zgroup")

_CHUNK = re.compile(r"c([./]\d+)*")
_LEFT_BY_FILE_BROWSERS = (".DS_Store", "Thumbs.db", "desktop.ini")
# Stores of release 0.1.0 have no signature. These are all that it put in them.
_BAND = re.compile(r"level\d+_channel\d+")
_BANDS_ATTRIBUTES = "format version source shape channel_axis dtype peak levels boundary precision tolerance bank"
_IMAGE_CHUNK = 512


def is_zarr_store(path: Path) -> bool:
    """Whether `path` is the folder of a zarr array or group."""
    try:
        return any((path / name).is_file() for name in ZARR_METADATA)
    except OSError:
        return False


def _node(folder: Path) -> dict[str, Any]:
    try:
        node = json.loads((folder / "zarr.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return {"attributes": {}}
    return (
        node if isinstance(node, dict) and isinstance(node.setdefault("attributes", {}), dict) else {"attributes": {}}
    )


def sign(store: Path) -> None:
    """Record in a new zarr store of format 3 what it holds, so that later additions can be told."""
    node = _node(store)
    if "node_type" in node:
        members = {path.parent.relative_to(store).as_posix() for path in store.rglob("zarr.json")} - {"."}
        node["attributes"][SIGNATURE] = {"attributes": sorted(node["attributes"]), "members": sorted(members)}
        (store / "zarr.json").write_text(json.dumps(node, indent=2))


def is_unsigned_image(store: Path) -> bool:
    """Whether release 0.1.0 wrote this array. Only one in which it recorded a peak can be told from a user's."""
    node = _node(store)
    try:
        chunks = [min(length, _IMAGE_CHUNK) for length in node["shape"][:2]] + node["shape"][2:]
        laid_out = node["chunk_grid"]["configuration"]["chunk_shape"] == chunks
    except (KeyError, TypeError):
        return False
    return laid_out and "subband:peak" in node["attributes"] and SIGNATURE not in node["attributes"]


def _as_written(store: Path, attributes: dict[str, Any]) -> tuple[list[str], list[str]] | None:
    """The attributes and the members that a store had at first, or None if it is not one of ours."""
    match attributes:
        case {"subband:written": {"attributes": list(names), "members": list(members)}}:
            return [*names, SIGNATURE], members
        case {"format": "subband-bands", "version": 1}:
            return _BANDS_ATTRIBUTES.split(), [path.name for path in store.iterdir() if _BAND.fullmatch(path.name)]
    return (["subband:peak"], []) if is_unsigned_image(store) else None


def _added_files(store: Path, members: list[str]) -> Iterator[str]:
    nodes = {store, *(store / str(member) for member in members)}
    for folder, folders, files in os.walk(store):
        node = next(parent for parent in (Path(folder), *Path(folder).parents) if parent in nodes)
        for path in (Path(folder, name) for name in (*folders, *files) if name not in _LEFT_BY_FILE_BROWSERS):
            name = path.relative_to(node).as_posix()
            if path.is_symlink() or not (path in nodes or name == "zarr.json" or _CHUNK.fullmatch(name)):
                yield path.relative_to(store).as_posix()


def objection_to_replacing(store: Path) -> str | None:
    """Why replacing a zarr store would lose something of the user's, or None if it would not."""
    attributes = _node(store)["attributes"]
    written = _as_written(store, attributes)
    if written is None:
        return "this zarr store has no sign that subband wrote it"
    if added := [name for name in attributes if name not in written[0]]:
        return f"the attribute {added[0]!r} was added to this store after subband wrote it"
    if file := next(_added_files(store, written[1]), None):
        return f"{file} was added to this store after subband wrote it"
    return None
