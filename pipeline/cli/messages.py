"""Errors as single lines that are safe to show in a terminal."""

from subband.pipeline.cli.console import errors


def printable(text: str) -> str:
    """`text` with control characters, which a file's name may hold, written as escapes."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def complain(message: str, *, label: str = "error") -> None:
    """Print `message` on stderr as one line."""
    errors.print(f"{label}: {printable(' '.join(line.strip() for line in message.splitlines()))}")
