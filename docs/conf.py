"""Sphinx's settings for the manual. `python scripts/build_site.py` builds it."""

import re
from typing import Any

from subband import __version__

project = "subband"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "furo"
html_title = "subband"
html_show_copyright = False
html_static_path = ["_static"]
html_css_files = ["wide.css"]
default_role = "code"

myst_heading_anchors = 4
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False


def _escape_bars(_app: Any, _what: str, _name: str, _object: Any, _options: Any, lines: list[str]) -> None:
    """Docstrings write |x| for a magnitude, which suits `help()` but is markup to reStructuredText."""
    for number, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[number] = re.sub(r"(`+[^`]*`+)|\|", lambda match: match[1] or r"\|", line)


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", _escape_bars, priority=100)
