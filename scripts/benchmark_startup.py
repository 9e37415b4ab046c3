"""Time `subband decode` and `subband encode` of one image as whole, warm processes, beside another installation.

python scripts/benchmark_startup.py IMAGE --against /path/to/other/bin/python
"""

import argparse
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def _run(python: str, arguments: list[str], folder: str) -> tuple[float, float]:
    """The seconds on the clock and on the processor."""
    # An installed package has its bytecode, whatever this shell says about writing it.
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(Path(folder, "bytecode"))}
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(
        [python, "-m", "subband", *arguments], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL
    )
    elapsed, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    return elapsed, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image", type=Path)
    parser.add_argument("--against", required=True, help="the Python of the installation to compare with")
    parser.add_argument("--bpp", default="1")
    parser.add_argument("--bank", help="by default, each installation's own default")
    parser.add_argument("--repeats", type=int, default=5)
    options = parser.parse_args()
    settings = ["--bpp", options.bpp, *(["--bank", options.bank] if options.bank else [])]
    pythons = {"this": sys.executable, "other": str(Path(options.against).absolute())}
    print("command   this (s)   other (s)   speed-up   speed-up in processor time")
    with tempfile.TemporaryDirectory() as folder:
        for command in ("encode", "decode"):
            times: dict[str, list[tuple[float, float]]] = {name: [] for name in pythons}
            # Each decodes its own file. The first round, which may compile, is not counted.
            for _ in range(options.repeats + 1):
                for name, python in pythons.items():
                    encoding = [str(options.image.absolute()), f"{name}.sbc", *settings]
                    arguments = encoding if command == "encode" else [f"{name}.sbc", f"{name}.png"]
                    times[name].append(_run(python, [command, *arguments], folder))
            this, other = (list(map(statistics.median, zip(*runs[1:], strict=True))) for runs in times.values())
            clock, processor = other[0] / this[0], other[1] / this[1]
            print(f"{command}  {this[0]:10.2f}  {other[0]:10.2f}  {clock:8.2f}×  {processor:8.2f}×")


if __name__ == "__main__":
    main()
