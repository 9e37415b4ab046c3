"""Install into `.venv` and run the tests. Further arguments go to pytest."""

import os
import subprocess
import sys

from environment import ROOT, prepare

if __name__ == "__main__":
    command = [str(prepare("test")), "-m", "pytest", "-q", "--numprocesses=auto", "--maxprocesses=4", *sys.argv[1:]]
    # The test processes already fill the cores.
    sys.exit(subprocess.call(command, cwd=ROOT, env={"OMP_NUM_THREADS": "1", **os.environ}))
