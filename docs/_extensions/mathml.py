"""Write mathematics as MathML, which browsers display without a script or a network."""

import re

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.util import logging

logger = logging.getLogger(__name__)


def to_mathml(node, display):
    mathml = convert(node.astext(), display=display)
    # The converter copies a command that it does not know into its output.
    for command in re.findall(r"\\[A-Za-z]+", mathml):
        logger.warning("%s cannot be converted to MathML.", command, location=node)
    return mathml


def visit_inline(translator, node):
    translator.body.append(to_mathml(node, "inline"))
    raise nodes.SkipNode


def visit_block(translator, node):
    translator.body.append(translator.starttag(node, "div", CLASS="formula"))
    translator.body.append(to_mathml(node, "block"))
    translator.body.append("</div>\n")
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (visit_inline, None), (visit_block, None))
    return {"parallel_read_safe": True}
