"""Reading what users type: files in any Unicode encoding, and names with slips in them."""

import codecs
import difflib
from collections.abc import Iterable
from pathlib import Path

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = 64 << 20) -> str:
    """The text of a UTF-8, UTF-16 or UTF-32 file, with no byte-order mark and with Unix line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise ValueError(f"{path}: cannot be read ({error.strerror})") from None
    if len(data) > most_bytes:
        raise ValueError(f"{path}: the limit for a text file of this kind is {most_bytes >> 20} MiB")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise ValueError(f"{path}: line {line} is not UTF-8 or UTF-16 text; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def unknown(kind: str, name: object, valid: Iterable[str]) -> ValueError:
    """The error for a name that is not one of `valid`, with the nearest one that is."""
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    advice = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(choices)}"
    return ValueError(f"unknown {kind} {name!r}; {advice}")


def check_choice(kind: str, name: object, valid: Iterable[str]) -> None:
    choices = list(valid)
    if name not in choices:
        raise unknown(kind, name, choices)
