"""The `subband` command. Nothing on the way to `--help` imports NumPy."""

import atexit
import gc
import io
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from subband import __version__
from subband.pipeline.batch.errors import EXPECTED, describe
from subband.pipeline.cli import compress, design, exchange, experiment, files, fit, inspect, resample, run
from subband.pipeline.cli.console import console
from subband.pipeline.cli.messages import complain

app = typer.Typer(
    name="subband",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    run.demo,
    run.run,
    experiment.experiment,
    fit.fit,
    inspect.banks,
    inspect.inspect,
    files.decompose,
    files.reconstruct,
    compress.encode,
    compress.decode,
    resample.resample,
    exchange.export,
):
    app.command()(_command)
app.command("import")(exchange.import_filters)
app.add_typer(design.app, name="design")


def _show_version(wanted: bool) -> None:
    if wanted:
        console.print(f"subband {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Design 2-D filter banks, run them over images and measure how well they do."""


def _show_warning(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
    # What one library deprecates in another is nothing that a user of the command can act on.
    if not issubclass(category, DeprecationWarning | PendingDeprecationWarning | FutureWarning):
        complain(str(message), label="warning")


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command and exit: with 0 if all was done, 1 if an input or output failed, and 2 if the call was wrong."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    # A job that is asked to end unwinds as on Ctrl-C, which removes its scratch files.
    previous = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    # Importing Numba makes a great many lasting objects. Searching them for garbage is a third of a short command.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="subband")
    except EXPECTED as error:
        complain(describe(error))
        sys.exit(1 if isinstance(error, OSError | MemoryError) else 2)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        signal.signal(signal.SIGTERM, previous)
        gc.set_threshold(*thresholds)
    sys.exit(0)
