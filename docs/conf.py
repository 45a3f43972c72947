"""Sphinx's settings for the manual. `make docs` builds it."""

import logging
from importlib.metadata import version as installed_version

# The theme would otherwise switch on the logging of every library.
logging.basicConfig(level=logging.WARNING)

project = "hybrid-qubits"
release = installed_version(project)

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "sphinxcontrib.programoutput",
]

# Links between pages are plain Markdown, so that they also work in the repository.
myst_heading_anchors = 3

# The tutorial runs at every build, so its numbers and pictures are today's.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600
nb_merge_streams = True
nb_output_stderr = "remove"

add_module_names = False
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "description"
autodoc_typehints_description_target = "documented_params"
autosummary_generate = False
default_role = "py:obj"
maximum_signature_line_length = 90
napoleon_use_ivar = True

smartquotes = False  # Quoted words are values to type.
html_theme = "furo"
html_theme_options = {"light_css_variables": {"code-font-size": "75%"}}  # Fits 100 columns.
html_title = project
html_show_copyright = False
copybutton_exclude = ".linenos, .gp, .go"
