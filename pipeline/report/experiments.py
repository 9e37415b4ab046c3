"""An experiment from start to finish: the rows, and the report on them."""

from __future__ import annotations

import os
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from subband.files import OutputError, lock_folder
from subband.pipeline.batch.errors import is_disk_full
from subband.pipeline.batch.runner import Progress, Runner, no_progress, warn_of_wait
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment
from subband.pipeline.evaluation.results import Results


def run_experiment(
    experiment: str | os.PathLike[str] | Mapping[str, Any], out: str | os.PathLike[str] | None = None
) -> list[dict[str, Any]]:
    """Measure banks and codecs on images, on dask's current scheduler.

    Parameters
    ----------
    experiment : path or mapping
        A TOML experiment file, or a mapping with the same keys; `docs/experiments.md` lists them. In a mapping,
        `banks` may hold bank objects, and `images` may hold arrays (NumPy, masked, dask or xarray) or map names to
        them. An array is (rows, cols) or (rows, cols, channels), unless the key `axes` names the two image axes of
        a stack.
    out : path, optional
        A folder for the results, the pictures and the report. What an earlier run left there is not computed again,
        and a run that is still using it is waited for. By default nothing is kept.

    Returns
    -------
    list of dict
        One row for each image, bank and setting, all with the keys in `docs/results.md`, ready for
        `pandas.DataFrame`. What fails is a row whose `status` is "error".

    Raises
    ------
    ValueError
        A key, a bank or an input is wrong, a limit is passed, or `out` holds other files that would be replaced.
    OSError
        The results cannot be written, as when the disk is full.

    Warns
    -----
    UserWarning
        A bank's filters do not reconstruct.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.add.outer(np.arange(64.0), np.arange(64.0))
    >>> rows = run_experiment({"images": {"ramp": ramp}, "banks": ["cdf53", "cdf97"], "keep": 0.05})
    >>> [(row["image"], row["bank"], row["status"]) for row in rows]
    [('ramp', 'cdf53', 'ok'), ('ramp', 'cdf97', 'ok')]
    """
    settings = load_experiment(experiment)
    if out is not None:
        results = complete(Run(settings, out))
    else:
        with tempfile.TemporaryDirectory(prefix="subband-") as folder:
            results = Run(settings.model_copy(update={"pictures": 0}), folder).measure(Runner())
    for label, design in results.designs.items():
        if design.fault:
            warnings.warn(f"{label}: {design.fault}", stacklevel=2)
    return results.rows


def complete(run: Run, progress: Progress = no_progress) -> Results:
    """Measure what is left of `run` and write its report, having its folder to oneself throughout."""
    from subband.pipeline.report.page import write_report

    with lock_folder(run.out, lambda: warn_of_wait(run.out)), _naming_full_disk(run.out):
        results = run.measure(Runner(progress))
        with progress("Drawing the report", None):
            write_report(results, run.out)
    return results


@contextmanager
def _naming_full_disk(out: Path) -> Iterator[None]:
    """Name the folder of results, since the file that did not fit is often a hidden one of the cache."""
    try:
        yield
    except OSError as error:
        if not is_disk_full(error):
            raise
        failure = OutputError(f"{out}: cannot be written: {os.strerror(error.errno or 0).lower()}")
        failure.errno = error.errno
        raise failure from error
