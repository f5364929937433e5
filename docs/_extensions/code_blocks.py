"""Drop the blank line that ends each ``pycon`` block of the Markdown pages.

doctest needs that line, or it would read the closing fence as expected output.
"""

from docutils import nodes


def drop_final_blank_line(app, doctree):
    for block in doctree.findall(nodes.literal_block):
        if block.get("language") == "pycon":
            # Sphinx highlights a block only if its text equals its raw source.
            block.rawsource = block.astext().rstrip()
            block[:] = [nodes.Text(block.rawsource)]


def setup(app):
    app.connect("doctree-read", drop_final_blank_line)
    return {"parallel_read_safe": True}
