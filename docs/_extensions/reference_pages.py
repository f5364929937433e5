"""Write the reference to docs/reference: an index, and a page for each public name."""

import inspect
import re
from pathlib import Path

from public_names import groups, public_methods, public_objects, short_name
from sphinx.util import logging

logger = logging.getLogger(__name__)

EXAMPLES = Path(__file__).parent.parent / "examples"
INTRODUCTION = """\
Reference
=========

Each public class and function has a page here, with its arguments, its results and a
short example. The :doc:`user guide </user_guide>` explains when to use each method.
A prefix names the subpackage to import from, so ``stats.odds_ratios`` is in
``skcontingency.stats``.
"""


def heading(title, underline):
    return f"{title}\n{underline * len(title)}\n"


def indented(lines):
    return "".join(f"   {line}\n" for line in lines)


def index_page():
    parts = [INTRODUCTION, ".. currentmodule:: skcontingency\n"]
    for title, full_names in groups().items():
        names = [name.removeprefix("skcontingency.") for name in full_names]
        parts += [
            heading(title, "-"),
            ".. autosummary::\n   :nosignatures:\n",
            indented(names),
            f".. toctree::\n   :hidden:\n   :caption: {title}\n",
            indented(full_names),
        ]
    return "\n".join(parts)


def object_page(full_name, thing):
    package, _, name = full_name.rpartition(".")
    parts = [heading(name, "="), f".. currentmodule:: {package}\n"]
    if inspect.isclass(thing):
        parts.append(f".. autoclass:: {name}\n")
        parts += method_entries(name, public_methods(thing))
    else:
        parts.append(f".. autofunction:: {name}\n")
    if scripts := examples_that_use(name):
        parts += [
            heading("Examples that use it", "-"),
            ".. minigallery::\n",
            indented(f"examples/{script.name}" for script in scripts),
        ]
    return "\n".join(parts)


def examples_that_use(name):
    return [
        script
        for script in sorted(EXAMPLES.glob("*.py"))
        if re.search(rf"\b{name}[.(]", script.read_text(encoding="utf-8"))
    ]


def method_entries(class_name, methods):
    """Return a table of the methods, followed by the documentation of each."""
    if not methods:
        return []
    table = [f"   ~{class_name}.{method}" for method in methods]
    return [
        indented([".. rubric:: Methods"]),
        indented([".. autosummary::", "   :nosignatures:"]),
        indented(table),
        *(indented([f".. automethod:: {method}"]) for method in methods),
    ]


def write_pages(app):
    pages = {"index.rst": index_page()}
    for full_name, thing in public_objects().items():
        pages[f"{full_name}.rst"] = object_page(full_name, thing)

    folder = Path(app.srcdir, "reference")
    folder.mkdir(exist_ok=True)
    for path in folder.glob("*.rst"):
        if path.name not in pages:
            path.unlink()
    for file_name, text in pages.items():
        path = folder / file_name
        # Sphinx rereads every file that has been written, so a current one is left.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.write_text(text, encoding="utf-8")


def escape_shapes(app, what, name, thing, options, lines):
    """Keep the underscore in a type such as "ndarray of shape (n_features_in_,)".

    reStructuredText would read a word that ends with an underscore as a link.
    """
    for number, line in enumerate(lines):
        before, shape, after = line.partition("of shape (")
        if shape and "`" not in after:
            lines[number] = before + shape + re.sub(r"(?<=\w)_\b", r"\\_", after)


def hide_constructor(app, what, name, thing, options, signature, return_annotation):
    """Leave out the arguments of a result, because users never create one."""
    if what == "class" and ".stats." in name:
        return "", None
    return None


def check_every_name_is_documented(app, env):
    documented = env.get_domain("py").objects
    for full_name in public_objects():
        if full_name not in documented:
            logger.warning("%s has no reference page.", short_name(full_name))


def setup(app):
    app.connect("builder-inited", write_pages)
    app.connect("autodoc-process-docstring", escape_shapes)
    # The first handler to answer wins, and numpydoc's has the default priority of 500.
    app.connect("autodoc-process-signature", hide_constructor, priority=400)
    app.connect("env-check-consistency", check_every_name_is_documented)
    return {"parallel_read_safe": True}
