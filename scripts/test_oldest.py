"""Run the tests on the oldest version of every dependency that `pyproject.toml` allows. Arguments go to pytest."""

import os
import subprocess
import sys
import tomllib

from environment import ROOT, prepare

# The rest of the suite takes long, and leans little on anything but NumPy and SciPy.
FOLDERS = ["tests/datasets", "tests/pipeline", "tests/filters/exchange", "tests/filters/kernels"]

if __name__ == "__main__":
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [each for name in ("distributed", "pywt") for each in project["optional-dependencies"][name]]
    floors = [requirement.replace(">=", "==") for requirement in (*project["dependencies"], *extras)]
    folder = ROOT / ".venv-oldest"
    python = prepare("test", folder=folder, pins=floors)
    command = [str(python), "-m", "pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", *(sys.argv[1:] or FOLDERS)]
    # Two versions of Numba would keep overwriting each other's index of the compiled kernels.
    variables = {"OMP_NUM_THREADS": "1", "NUMBA_CACHE_DIR": str(folder / "kernels"), **os.environ}
    sys.exit(subprocess.call(command, cwd=ROOT, env=variables))
