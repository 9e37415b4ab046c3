"""Install into `.venv` and run `subband demo`. Further arguments go to that command."""

import subprocess
import sys

from environment import prepare

if __name__ == "__main__":
    sys.exit(subprocess.call([prepare(), "-m", "subband", "demo", *sys.argv[1:]]))
