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


def link_public_names(app, doctree, docname):
    """Link inline code that names a public object to that object's reference page."""
    domain = app.env.get_domain("py")
    for code in list(doctree.findall(nodes.literal)):
        mention = MENTION.fullmatch(code.astext())
        if (
            not mention
            or mention["name"] not in FULL_NAMES
            or is_inside(code, UNLINKED)
        ):
            continue
        full_name = FULL_NAMES[mention["name"]]
        entry = domain.objects.get(full_name + (mention["member"] or ""))
        # An attribute has no entry of its own, so it links to its class.
        entry = entry or domain.objects.get(full_name)
        if entry is None or entry.docname == docname:
            continue
        page = app.builder.get_relative_uri(docname, entry.docname)
        link = nodes.reference(internal=True, refuri=f"{page}#{entry.node_id}")
        code.parent.replace(code, link)
        link.append(code)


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


def link_to_sklearn(app, env, node, text):
    """Resolve the references in docstrings that are inherited from scikit-learn.

    Intersphinx would do this by downloading scikit-learn's index, but the site has to
    build without a network.
    """
    if "docstring of sklearn." not in (node.source or ""):
        return None
    target = node["reftarget"]
    if node["reftype"] == "term":
        page = f"glossary.html#term-{target}"
    elif target in SKLEARN_PAGES:
        page = SKLEARN_PAGES[target]
    else:
        return text
    if target.startswith("sphx_glr"):
        text = nodes.Text("scikit-learn's example")
    return nodes.reference("", "", text, refuri=f"{SKLEARN}/{page}")


def setup(app):
    # This must run before Sphinx collects the files to offer for download, at 500.
    app.connect("doctree-read", link_examples_to_gallery, priority=400)
    app.connect("doctree-resolved", link_public_names)
    app.connect("missing-reference", link_to_sklearn)
    return {"parallel_read_safe": True}
