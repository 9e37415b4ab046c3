"""Errors as single lines that are safe to show in a terminal."""

from subband.pipeline.cli.console import errors

EXPECTED = (ValueError, OSError, MemoryError)
"""What a wrong call or a bad file raises. Anything else is a fault of this program."""


def printable(text: str) -> str:
    """`text` with control characters, which a file's name may hold, written as escapes."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return "not enough memory; try fewer --workers or a smaller --tile"
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror.lower()}" if error.filename else error.strerror.lower()
    return str(error) or type(error).__name__


def complain(message: str, *, label: str = "error") -> None:
    errors.print(f"{label}: {printable(' '.join(line.strip() for line in message.splitlines()))}")
