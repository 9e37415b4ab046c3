"""Lists on the command line, which may be given by repeating an option, with commas, or both."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterable
from typing import TypeVar

_Value = TypeVar("_Value")
_Given = Iterable[str] | str | None


def split_names(given: _Given) -> list[str]:
    """The names or paths in an option's values. A comma parts them, unless it is within the name of a file that exists.

    >>> split_names(["qqmf,cdf97", "pfb"])
    ['qqmf', 'cdf97', 'pfb']
    """
    names = []
    for text in _texts(given):
        parts = text.split(",")
        while parts:
            taken = next((n for n in range(len(parts), 1, -1) if _exists(",".join(parts[:n]))), 1)
            name, parts = ",".join(parts[:taken]), parts[taken:]
            # An empty value is kept, to be refused by name, but a comma at the end is harmless.
            if name.strip() or "," not in text:
                names.append(name if "," not in text or _exists(name) else name.strip())
    return names


def split_numbers(option: str, given: _Given, parse: Callable[[str], _Value] = float) -> list[_Value]:  # type: ignore[assignment]
    """The numbers in the values of `option`, each read by `parse`.

    >>> split_numbers("--bpp", ["0.25,0.5", "1"])
    [0.25, 0.5, 1.0]
    """
    numbers = []
    for text in _texts(given):
        parts = [part.strip() for part in text.rstrip(", ").split(",")]
        # Read as a list, 0,05 would be 0 and 5. No list of numbers has such a leading zero.
        if any(part[:1] == "0" and part[1:2].isdigit() for part in parts[1:]) or (
            parse is not int and parts[0] == "0" and len(parts) > 1
        ):
            raise ValueError(f"{option} {text}: a comma parts two values here; write decimals with a point, as in 0.5")
        try:
            numbers += [parse(part) for part in parts]
        except ValueError:
            kind = "whole numbers" if parse is int else "numbers"
            raise ValueError(f"{option} takes {kind}, parted by commas, and not {text!r}") from None
    return numbers


def _texts(given: _Given) -> Iterable[str]:
    return [given] if isinstance(given, str) else given or ()


def _exists(text: str) -> bool:
    return os.path.lexists(text) or next(glob.iglob(text, recursive=True), None) is not None  # noqa: PTH207
