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
autodoc_class_signature = "separated"
napoleon_use_rtype = False
napoleon_use_ivar = True
