"""Time the quality measures against scikit-image's SSIM, and the report against another installation's.

    python scripts/benchmark_report.py IMAGE... [--against OTHER_PYTHON]

Times are of the processor, and each is the best of three with the contestants taking turns.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable

from skimage.metrics import structural_similarity

from subband.datasets import read_image
from subband.pipeline.evaluation.quality import compare

_TURNS = 3

# It uses only names that every release has, and counts the import of the report's own modules.
_REPORT = """
import sys, time
import subband.pipeline.evaluation.engine
start = time.process_time()
from subband.pipeline.report import page
spent, write = time.process_time() - start, page.write_report

def timed(*arguments):
    start = time.process_time()
    write(*arguments)
    print(spent + time.process_time() - start)

page.write_report = timed
from subband.pipeline import run_experiment
banks = ["qqmf-paper", "pqmf-paper", "allpass-paper", "pfb-paper", "cdf97"]
run_experiment({"images": sys.argv[2:], "banks": banks, "pictures": "all"}, sys.argv[1])
"""


def _best(*contestants: Callable[[], float]) -> list[float]:
    return [min(times) for times in zip(*([run() for run in contestants] for _ in range(_TURNS)), strict=True)]


def _clocked(function: Callable[[], object]) -> Callable[[], float]:
    def run() -> float:
        start = time.process_time()
        function()
        return time.process_time() - start

    return run


def _report(python: str, folder: str, images: list[str]) -> Callable[[], float]:
    command = [python, "-c", _REPORT, folder, *images]
    return lambda: float(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("images", nargs="+", help="a few 8-bit colour images")
    parser.add_argument("--against", help="the Python of another installation")
    options = parser.parse_args()
    image = read_image(options.images[0]).pixels
    coarse = image // 16 * 16
    ours, theirs = _best(
        _clocked(lambda: compare(image, coarse, 255)),
        _clocked(lambda: structural_similarity(image, coarse, channel_axis=-1)),
    )
    print(f"all measures {1000 * ours:.0f} ms, scikit-image's SSIM alone {1000 * theirs:.0f} ms: {theirs / ours:.1f}×")
    if options.against:
        with tempfile.TemporaryDirectory() as here, tempfile.TemporaryDirectory() as there:
            ours, theirs = _best(
                _report(sys.executable, here, options.images), _report(options.against, there, options.images)
            )
        print(f"the report of a plain run {ours:.2f} s, the other's {theirs:.2f} s: {theirs / ours:.1f}×")


if __name__ == "__main__":
    main()
