"""The JSON files that hold designs."""

from __future__ import annotations

import json
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from subband.files import write_text
from subband.filters.design_data import fingerprint, from_data, oldest_version, to_data
from subband.filters.limits import LARGEST_FILE, check_limit
from subband.text import read_text

__all__ = ["FORMAT", "VERSION", "fingerprint", "from_data", "read_design", "to_data", "write_design"]

FORMAT = "subband-design"
VERSION = 2


def read_design(path: Path) -> Any:
    """The bank or tree in a design file. Raises ValueError with the file's name and what is wrong with it."""
    with suppress(OSError):
        check_limit(str(path), path.stat().st_size, "bytes", LARGEST_FILE)
    text = read_text(path)
    try:
        data = json.loads(text)
        if not isinstance(data, dict) or data.get("format") != FORMAT:
            raise ValueError(f'not a design file: it lacks "format": "{FORMAT}"')
        if data.get("version") not in range(1, VERSION + 1):
            known = f"1 to {VERSION}"
            raise ValueError(f"design format {data.get('version')!r} is not one that this release reads ({known})")
        return from_data({"name": path.stem, **data})
    except json.JSONDecodeError as error:
        raise ValueError(f"{path}: not valid JSON at line {error.lineno}: {error.msg}") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path}: {error}") from None


def write_design(scheme: Any, path: str | os.PathLike[str]) -> None:
    """Write a bank or tree in the oldest version that can hold it, so that as many releases as possible read it."""
    data = {"format": FORMAT, "version": oldest_version(scheme), **to_data(scheme)}
    try:
        text = json.dumps(data, indent=2, allow_nan=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{scheme.name} cannot be stored: its name and recipe must be JSON ({error})") from None
    # One line for each row of numbers reads as the matrix that it is.
    text = re.sub(r"\[\n\s+([-+\d.e,\s]+?)\n\s*\]", lambda row: f"[{' '.join(row[1].split())}]", text)
    write_text(path, text + "\n")
