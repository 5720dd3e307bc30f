"""A Sphinx extension that makes links written for GitHub and Jupyter work on the site.

Pages keep their paths, headings get the anchors that those two give them, and any other file that
a page names is copied. What cannot be found is left for `check.faults` to report.
"""

import posixpath
import re
import shutil
from collections import Counter
from pathlib import Path
from urllib.parse import unquote, urlsplit

from docutils import nodes
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer, TextLexer
from sphinx.application import Sphinx

from reproduce import words
from reproduce.files import ROOT
from website.pages import HOME


def setup(app: Sphinx) -> None:
    app.add_lexer("csv", TextLexer)
    app.connect("doctree-read", _adapt, priority=100)  # before Sphinx looks for the images


def _anchor(title: str, notebook: bool) -> str:
    """The anchor of a heading in Jupyter, or in a Markdown page on GitHub."""
    return title.replace(" ", "-") if notebook else words.anchor(title)


def _adapt(app: Sphinx, tree: nodes.document) -> None:
    page = app.env.docname
    _name_places(tree, notebook=app.env.doc2path(page).suffix == ".ipynb")
    for link in tree.findall(nodes.reference):
        url = urlsplit(link.get("refuri", ""))
        if url.path and not url.scheme and not url.netloc:
            target = posixpath.normpath(posixpath.join(posixpath.dirname(page), unquote(url.path)))
            address = posixpath.relpath(_publish(app, target), posixpath.dirname(page) or ".")
            # Jupyter can link to a heading only. Here a link that names a cell goes to that cell.
            cell = target.endswith(".ipynb") and re.search(r"\bcell (\d+)$", link.astext())
            fragment = f"cell-{cell[1]}" if cell else url.fragment
            link["refuri"] = f"{address}#{fragment}" if fragment else address
            link["internal"] = True
    for image in tree.findall(nodes.image):
        file = posixpath.normpath(posixpath.join(posixpath.dirname(page), image["uri"]))
        if not image["uri"].startswith("/") and (ROOT / file).is_file():
            _copy(file, app.srcdir)


def _name_places(tree: nodes.document, notebook: bool) -> None:
    seen: Counter[str] = Counter()
    for section in tree.findall(nodes.section):
        anchor = _anchor(section[0].astext(), notebook)
        name = f"{anchor}-{seen[anchor]}" if seen[anchor] else anchor
        seen[anchor] += 1
        if name not in tree.ids:
            section["ids"].append(name)
    for cell in tree.findall(nodes.container):
        if cell.get("nb_element") == "cell_code":
            cell["ids"].append(f"cell-{cell['exec_count']}")


def _publish(app: Sphinx, path: str) -> str:
    """Where a file of the repository is on the site."""
    page, suffix = posixpath.splitext(path)
    if path == HOME:
        return "index.html"
    if suffix in (".md", ".ipynb"):
        return f"{page}.html"
    if (ROOT / path).is_file() and not path.startswith(".."):
        copy = _copy(path, app.outdir)
        if suffix == ".py":  # a browser would offer to save it
            style = HtmlFormatter(full=True, title=path, encoding="utf-8")
            copy.with_suffix(".html").write_bytes(
                highlight(copy.read_bytes(), PythonLexer(), style)
            )
            return f"{page}.html"
    return path


def _copy(path: str, folder: Path) -> Path:
    (folder / path).parent.mkdir(parents=True, exist_ok=True)
    return Path(shutil.copyfile(ROOT / path, folder / path))
