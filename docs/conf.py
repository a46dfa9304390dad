"""Sphinx's settings, for ``make docs`` and for rosdoc2. The build uses no network."""

from mbeso_ros import __version__

project = "mbeso_ros"
author = "mbeso_ros maintainers"
release = __version__
version = __version__

# rosdoc2 removes any extension that it does not ship, so these are all among its own.
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.mathjax",
    "sphinx.ext.napoleon",
    "sphinx_rtd_theme",
]

# rosdoc2 adds an index.rst and a copy of the README to the sources. Both are left out, so that
# its site is the one that `make docs` builds.
source_suffix = {".md": "markdown"}
exclude_patterns = ["README.md", "standard_docs", "sphinx_output"]
rosdoc2_settings = {
    "enable_intersphinx": False,
    "automatically_extend_intersphinx_mapping": False,
}

# Equations between dollar signs, and an anchor for each heading, as on GitHub.
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
# "--output" in a sentence must keep both of its hyphens.
smartquotes = False

autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
# NumPy's aliases expand to several lines each. The docstrings give shapes and units instead.
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_use_ivar = True

html_theme = "sphinx_rtd_theme"
html_show_copyright = False
