"""The manual as a site: sphinx-build -W docs build/site"""

project = "wpcnsim"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
html_theme = "furo"
html_title = "wpcnsim"
html_show_copyright = False
