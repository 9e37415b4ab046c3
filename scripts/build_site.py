"""Install into `.venv` and build the manual into `site/`. A warning is an error. Further arguments go to Sphinx."""

import subprocess
import sys

from environment import ROOT, prepare

if __name__ == "__main__":
    command = [str(prepare("docs")), "-m", "sphinx", "--quiet", "--fail-on-warning", *sys.argv[1:], "docs", "site"]
    if not (status := subprocess.call(command, cwd=ROOT)):
        print(f"Open {ROOT / 'site' / 'index.html'}")
    sys.exit(status)
