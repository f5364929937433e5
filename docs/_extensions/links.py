"""Add the links that plain Markdown and plain docstrings cannot express."""

import re
from pathlib import Path

from docutils import nodes
from public_names import public_objects, short_name
from sphinx import addnodes

FULL_NAMES = {short_name(full_name): full_name for full_name in public_objects()}
# This matches `rake`, `stats.odds_ratios` and `EffectEncoder.auto(cv=3)`, for example.
MENTION = re.compile(
    r"(?:skcontingency\.)?(?:(?:stats|plot|datasets|exceptions)\.)?"
    r"(?P<name>\w+)(?P<member>\.\w+)?(?:\(.*\))?"
)
# Code inside one of these is left alone, since a link cannot hold another link.
UNLINKED = (nodes.reference, nodes.title, addnodes.pending_xref)

SKLEARN = "https://scikit-learn.org/stable"
# The address of a name from another library, by the first part of that name.
OTHER_REFERENCES = {
    "sklearn": SKLEARN + "/modules/generated/{}.html",
    "scipy": "https://docs.scipy.org/doc/scipy/reference/generated/{}.html",
    "pandas": "https://pandas.pydata.org/docs/reference/api/{}.html",
    "warnings": "https://docs.python.org/3/library/warnings.html#{}",
}
SKLEARN_PAGES = {
    "metadata_routing": "metadata_routing.html",
    "sphx_glr_auto_examples_miscellaneous_plot_set_output.py": (
        "auto_examples/miscellaneous/plot_set_output.html"
    ),
}


def is_inside(node, kinds):
    while node := node.parent:
        if isinstance(node, kinds):
            return True
    return False


def linked(app, docname, content, name, member=""):
    """Wrap a node in a link to a public name, unless this is that name's own page."""
    entries = app.env.get_domain("py").objects
    # An attribute has no entry of its own, so it links to its class.
    entry = entries.get(FULL_NAMES[name] + member) or entries.get(FULL_NAMES[name])
    if entry is None or entry.docname == docname:
        return content
    page = app.builder.get_relative_uri(docname, entry.docname)
    address = f"{page}#{entry.node_id}"
    return nodes.reference("", "", content, internal=True, refuri=address)


def link_names_in_code(app, doctree, docname):
    """Link inline code that names a public object to that object's reference page."""
    for code in list(doctree.findall(nodes.literal)):
        mention = MENTION.fullmatch(code.astext())
        if mention and mention["name"] in FULL_NAMES and not is_inside(code, UNLINKED):
            name = mention["name"]
            member = mention["member"] or ""
            code.replace_self(linked(app, docname, code.deepcopy(), name, member))


def link_names_in_types(app, doctree, docname):
    """Link the public classes in the types of arguments, attributes and results."""
    for type_node in doctree.findall(nodes.classifier):
        for text in [node for node in type_node if isinstance(node, nodes.Text)]:
            pieces = []
            for word in re.split(r"(\w+)", text.astext()):
                piece = nodes.Text(word)
                if word in FULL_NAMES:
                    piece = linked(app, docname, piece, word)
                pieces.append(piece)
            type_node.replace(text, pieces)


def link_examples_to_gallery(app, doctree):
    """Send a link to an example's script to that example's page in the gallery."""
    for download in list(doctree.findall(addnodes.download_reference)):
        target = Path(download["reftarget"])
        if target.parent.name == "examples" and target.suffix == ".py":
            link = addnodes.pending_xref(
                refdomain="std",
                reftype="doc",
                reftarget=f"/gallery/{target.stem}",
                refdoc=app.env.docname,
                refexplicit=True,
                refwarn=True,
            )
            link += download.children
            download.replace_self(link)


def resolve_reference(app, env, node, text):
    """Resolve a reference in a docstring that Sphinx could not resolve by itself.

    Intersphinx would find the names of other libraries by downloading their indexes,
    but the site has to build without a network.
    """
    target = node["reftarget"]
    if target in FULL_NAMES:
        return linked(app, node["refdoc"], text, target)
    library = target.partition(".")[0]
    if library in OTHER_REFERENCES:
        address = OTHER_REFERENCES[library].format(target)
        return nodes.reference("", "", text, refuri=address)
    if "docstring of sklearn." in (node.source or ""):
        return link_to_sklearn_guide(node, text)
    return None


def link_to_sklearn_guide(node, text):
    """Link a term or a label in a docstring that is inherited from scikit-learn."""
    target = node["reftarget"]
    if node["reftype"] == "term":
        page = f"glossary.html#term-{target}"
    elif target in SKLEARN_PAGES:
        page = SKLEARN_PAGES[target]
    else:
        return text
    if not node["refexplicit"] and node["reftype"] == "ref":
        # The text would be the title of the page, which is not known here.
        text = nodes.Text("scikit-learn's documentation")
    return nodes.reference("", "", text, refuri=f"{SKLEARN}/{page}")


def setup(app):
    # This must run before Sphinx collects the files to offer for download, at 500.
    app.connect("doctree-read", link_examples_to_gallery, priority=400)
    app.connect("doctree-resolved", link_names_in_code)
    app.connect("doctree-resolved", link_names_in_types)
    app.connect("missing-reference", resolve_reference)
    return {"parallel_read_safe": True}
