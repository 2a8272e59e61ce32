"""Sphinx settings. The build needs no network."""

from importlib import metadata

project = "control_fde"
author = "The control_fde developers"
copyright = author
release = metadata.version("control-fde")

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "matplotlib.sphinxext.plot_directive",
]
exclude_patterns = ["_build"]
default_role = "py:obj"
highlight_language = "pycon"

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries = False

plot_include_source = True
plot_formats = [("png", 110)]
plot_html_show_formats = False
plot_html_show_source_link = False
plot_rcparams = {"savefig.bbox": "tight"}
plot_apply_rcparams = True

html_theme = "alabaster"
html_theme_options = {
    "description": "Fault diagnosis for python-control",
    "page_width": "1240px",
    "body_max_width": "none",
    "code_font_size": "0.8em",
}
