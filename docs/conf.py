"""Configuration of the site. docs/architecture.md explains how the site is built."""

import sys
from pathlib import Path

from sphinx_gallery.sorting import ExplicitOrder

import skcontingency

folder = Path(__file__).parent
sys.path.insert(0, str(folder / "_extensions"))

project = "skcontingency"
release = skcontingency.__version__

extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx_copybutton",
    "sphinx_gallery.gen_gallery",
    # These are in docs/_extensions.
    "code_blocks",
    "links",
    "mathml",
    "reference_pages",
]
# The folder of examples is the gallery's input. Its pages are written to docs/gallery.
exclude_patterns = ["examples", "gallery/backreferences"]

# Curly quotes would be wrong in values such as default="auto".
smartquotes = False

# The Markdown pages
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 6
highlight_language = "none"
html_math_renderer = "mathml"

# The reference
nitpicky = True  # A reference to a name that does not exist is a warning.
default_role = "literal"
autodoc_typehints = "none"  # The docstrings give the types in words.
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

# The gallery opens with the main example. The others follow in alphabetical order.
main_example = "road_accidents.py"
other_examples = {path.name for path in folder.glob("examples/*.py")} - {main_example}
sphinx_gallery_conf = {
    "examples_dirs": "examples",
    "gallery_dirs": "gallery",
    "filename_pattern": r"\.py$",
    "within_subsection_order": ExplicitOrder([main_example, *sorted(other_examples)]),
    # The thumbnails of examples on the reference pages need this folder.
    "backreferences_dir": "gallery/backreferences",
    # Names in the examples' code link to their reference pages.
    "reference_url": {"skcontingency": None},
    # Only what an example prints is shown, as when it runs as a script.
    "capture_repr": (),
    "remove_config_comments": True,
    "download_all_examples": False,
    "write_computation_times": False,
    "min_reported_time": 60,
    "show_signature": False,
}

# The look of the pages
html_theme = "pydata_sphinx_theme"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
html_sidebars = {"index": [], "tutorial": [], "glossary": []}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "secondary_sidebar_items": ["page-toc"],
    "show_toc_level": 2,
    "footer_start": ["sphinx-version"],
}
# The copy button leaves out the prompts and the printed output.
copybutton_exclude = ".linenos, .gp, .go"
copybutton_selector = "div:not(.sphx-glr-script-out) > div.highlight > pre"
