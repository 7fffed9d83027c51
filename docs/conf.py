"""Sphinx's settings for `make docs`."""

import starnet

project, release = "starnet", starnet.__version__
root_doc = "contents"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4
suppress_warnings = ["misc.highlighting_failure"]  # Pygments has no lexer for CSV.
html_theme = "furo"
html_show_copyright = False
