import io
import os
import signal
import subprocess
import sys

import pytest
from rich.console import Console

from subband import __version__
from subband.pipeline.cli import progress
from subband.pipeline.cli.main import main

COMMANDS = "run demo experiment fit design inspect banks decompose reconstruct encode decode resample import export"


def status_of(*arguments):
    with pytest.raises(SystemExit) as stop:
        main(arguments)
    return stop.value.code


def test_help_imports_nothing_heavy_and_suits_an_ascii_terminal():
    result = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "subband", "--help"],
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
        check=True,
    )
    imported = {line.split("|")[-1].strip() for line in result.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "dask", "matplotlib"}
    assert result.stdout.isascii()
    assert set(COMMANDS.split()) <= set(result.stdout.decode().split())


@pytest.mark.parametrize("command", COMMANDS.split())
def test_each_command_has_help(command, capsys):
    assert status_of(command, "--help") == 0
    assert f"subband {command}" in capsys.readouterr().out


def test_version(capsys):
    assert status_of("--version") == 0
    assert capsys.readouterr().out == f"subband {__version__}\n"


@pytest.mark.parametrize("arguments", [["nonsense"], ["decompose"], ["decompose", "a", "b", "--boundary", "zero"]])
def test_wrong_usage(arguments):
    assert status_of(*arguments) == 2


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (ValueError("[red]a\x1b[2J.png:\n  bad"), 2, "error: [red]a\\x1b[2J.png: bad\n"),
        (PermissionError(13, "Permission denied", "out"), 1, "error: out: permission denied\n"),
        (MemoryError(), 1, "error: not enough memory; try fewer --workers or a smaller --tile\n"),
        (KeyboardInterrupt(), 130, ""),
    ],
)
def test_failures_are_one_line_or_none(error, status, line, monkeypatch, capsys):
    def fail(_):
        raise error

    monkeypatch.setattr("subband.filters.load_bank", fail)
    assert status_of("decompose", "a", "b") == status
    assert capsys.readouterr().err.lstrip() == line


def test_a_request_to_end_unwinds_the_command(monkeypatch):
    monkeypatch.setattr("subband.filters.load_bank", lambda _: signal.raise_signal(signal.SIGTERM))
    assert status_of("decompose", "a", "b") == 128 + signal.SIGTERM


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_shows_only_on_a_terminal(terminal, monkeypatch):
    screen = Console(
        file=io.StringIO(), force_terminal=terminal, force_interactive=terminal, _environ={"TERM": "xterm"}
    )
    monkeypatch.setattr(progress, "errors", screen)
    with progress.progress("[b]Work", 4) as advance:
        advance()
        advance(2)
    shown = screen.file.getvalue()
    assert ("[b]Work" in shown and "75%" in shown) if terminal else not shown
