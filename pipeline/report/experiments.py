"""An experiment from start to finish: the rows, and the report on them."""

import os
import tempfile
from collections.abc import Mapping
from typing import Any

from subband.pipeline.batch.runner import Runner
from subband.pipeline.evaluation.engine import Run
from subband.pipeline.evaluation.experiment import load_experiment
from subband.pipeline.report.page import write_report


def run_experiment(
    experiment: str | os.PathLike[str] | Mapping[str, Any], out: str | os.PathLike[str] | None = None
) -> list[dict[str, Any]]:
    """Run a TOML experiment file, or a mapping with its keys, on dask's current scheduler.

    Returns one row for each image, bank and setting, ready for `pandas.DataFrame`. What fails is a row whose `status`
    is "error". With `out`, the results and the report are written to that folder, and what an earlier run left there
    is not computed again. Without it, nothing is kept.

    >>> rows = run_experiment({"images": "sample:camera", "banks": ["cdf53", "cdf97"], "keep": 0.05})
    >>> [(row["bank"], row["status"]) for row in rows]
    [('cdf53', 'ok'), ('cdf97', 'ok')]

    Raises:
        ValueError: A key, a bank or an input is wrong.
    """
    settings = load_experiment(experiment)
    if out is None:
        with tempfile.TemporaryDirectory(prefix="subband-") as folder:
            return Run(settings.model_copy(update={"pictures": 0}), folder).measure(Runner()).rows
    run = Run(settings, out)
    results = run.measure(Runner())
    write_report(results, run.out)
    return results.rows
