"""A Sphinx extension that hands numbered equations to MathJax as Jupyter does.

Sphinx wraps an equation of several lines in `split`, inside which MathJax refuses a `\\tag`.
"""

from docutils import nodes
from sphinx.application import Sphinx


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", _leave_unwrapped)


def _leave_unwrapped(_: Sphinx, tree: nodes.document) -> None:
    for equation in tree.findall(nodes.math_block):
        if r"\tag" in equation.astext():
            equation[:] = [nodes.Text(rf"\[{equation.astext()}\]")]
            equation["no-wrap"] = True
            equation["nowrap"] = True  # its name before Sphinx 8.2
