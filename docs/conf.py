"""Sphinx's settings for the manual. `python scripts/build_site.py` builds it."""

from subband import __version__

project = "subband"
release = __version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "numpydoc"]
html_theme = "furo"
html_title = "subband"
html_show_copyright = False
default_role = "py:obj"

myst_heading_anchors = 4
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
