"""Time whole jobs, each as a process of its own, against another installation of subband.

    python scripts/benchmark_run.py OTHER_PYTHON IMAGES [--images N] [--repeats N] [--jobs plain,rates,encode,decode]

The two installations take turns, after one small run each that compiles their kernels. Every run starts with an empty
folder, so nothing is resumed. Run it on a machine that is doing nothing else.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

from subband.datasets import find_images

RUNS = {
    "plain": [],
    "rates": [
        *(word for bank in ("qqmf", "allpass", "pfb", "cdf97") for word in ("--bank", bank)),
        *(word for rate in ("0.25", "0.5", "1", "2") for word in ("--bpp", rate)),
        *("--codec", "jpeg2000"),
    ],
}
TITLES = {
    "plain": "`run`",
    "rates": "`run`, 4 banks × 4 rates and JPEG 2000",
    "encode": "`encode`, one image at 1 bpp",
    "decode": "`decode` of that file",
}
SHORT_JOB_REPEATS = 5


@dataclass(frozen=True, order=True)
class Cost:
    """Seconds by the clock and on all processors together, and the bytes written."""

    wall: float
    processor: float
    written: int


def call(python: str, arguments: list[str], folder: Path) -> Cost:
    """Run a command in `folder`, where its output is named `out` with any extension."""
    for old in folder.glob("out*"):
        shutil.rmtree(old) if old.is_dir() else old.unlink()
    # An installed package has its bytecode, whatever this shell says about writing it.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": ""}
    command, before, start = [python, "-m", "subband", *arguments], os.times(), time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=False)
    wall, after = time.perf_counter() - start, os.times()
    if done.returncode:
        sys.exit(f"{python} failed at subband {arguments[0]}:\n{done.stderr.decode(errors='replace')}")
    processor = after.children_user + after.children_system - before.children_user - before.children_system
    files = (path.stat() for out in folder.glob("out*") for path in (out, *out.rglob("*")) if path.is_file())
    return Cost(wall, processor, sum({status.st_ino: status.st_size for status in files}.values()))


def warmed(job: str, python: str, images: list[str], folder: Path) -> list[str]:
    """The arguments of a job, once all that it compiles is in the installation's cache."""
    if job in RUNS:
        call(python, ["run", images[0], *RUNS[job], "--out", "out"], folder)
        return ["run", *images, *RUNS[job], "--out", "out"]
    call(python, ["encode", images[0], "coded.sbc", "--bpp", "1"], folder)
    call(python, decoding := ["decode", "coded.sbc", "out.png"], folder)
    return decoding if job == "decode" else ["encode", images[0], "out.sbc", "--bpp", "1"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", help="the Python of the installation to compare with")
    parser.add_argument("folder", help="a folder of images, such as Kodak's 24")
    parser.add_argument("--images", type=int, help="use only the first so many")
    parser.add_argument("--repeats", type=int, default=1, help="take the fastest of so many runs")
    parser.add_argument("--jobs", default=",".join(TITLES), help="which jobs to time")
    options = parser.parse_args()
    if not set(jobs := options.jobs.split(",")) <= TITLES.keys():
        parser.error(f"--jobs takes some of {','.join(TITLES)}")
    images = [str(file.path.absolute()) for file in find_images(options.folder).images][: options.images]
    # Resolving the link would leave the virtual environment.
    pythons = str(Path(shutil.which(options.other) or options.other).absolute()), sys.executable
    print(f"{len(images)} images, {os.cpu_count()} processors\n")
    print("| Job | Other, s | This, s | Times as fast | By processor time | Other, MB | This, MB |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for job in jobs:
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            places = list(zip(pythons, (Path(first), Path(second)), strict=True))
            calls = [(python, warmed(job, python, images, folder), folder) for python, folder in places]
            repeats = options.repeats * (1 if job in RUNS else SHORT_JOB_REPEATS)
            turns = [[call(*each) for each in calls] for _ in range(repeats)]
        other, this = map(min, zip(*turns, strict=True))
        figures = other.wall, this.wall, other.wall / this.wall, other.processor / this.processor
        cells = [*(f"{figure:.2f}" for figure in figures), *(f"{cost.written / 1e6:.0f}" for cost in (other, this))]
        print(f"| {TITLES[job]} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
