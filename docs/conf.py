"""Settings for Sphinx, which `make docs` runs."""

import simcore

project = html_title = "simcore"
release = simcore.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
default_role = "code"
autodoc_typehints = "none"
napoleon_use_param = False  # which would repeat a description for each name that shares it
napoleon_use_rtype = False
napoleon_use_ivar = True
