"""The bibliography's page, from the BibTeX file.

Each work has a heading such as "Vasicek (2002)". So a citation is a plain link to that heading,
which works on GitHub, in Jupyter and on the site.
"""

from pathlib import Path

from pybtex import database
from pybtex.richtext import Text

from reproduce.files import ROOT
from reproduce.words import listing

SOURCE = Path("docs", "references.bib")
PAGE = Path("docs", "bibliography.md")
_OPENING = """\
# Bibliography

The works that the notebooks and the manual cite. [The papers among their sources and \
rivals](literature.md) is a guide to them. This page is written from \
[a BibTeX file](references.bib)."""


def page() -> str:
    """Every work, in the order of its citation."""
    works = database.parse_file(ROOT / SOURCE).entries.values()
    entries = [f"## {citation(work)}\n\n{_reference(work)}" for work in sorted(works, key=citation)]
    return "\n\n".join([_OPENING, *entries]) + "\n"


def citation(work: database.Entry) -> str:
    """Such as "Glasserman and Li (2005)"."""
    names = [" ".join(author.last_names) for author in work.persons["author"]]
    authors = f"{names[0]} et al." if len(names) > 2 else " and ".join(names)
    return f"{authors} ({work.fields['year']})"


def _reference(work: database.Entry) -> str:
    fields = {name: str(Text.from_latex(value)) for name, value in work.fields.items()}
    authors = listing(
        [
            " ".join(author.bibtex_first_names + author.last_names)
            for author in work.persons["author"]
        ]
    )
    if "journal" in fields:
        issue = f"({fields['number']})" if "number" in fields else ""
        source = [f"*{fields['journal']}* {fields['volume']}{issue}", fields.get("pages")]
    else:
        edition = f"{fields['edition']} edition" if "edition" in fields else None
        source = [edition, fields.get("publisher") or f"Technical report, {fields['institution']}"]
    text = f"{authors}. {fields['title']}. {', '.join(filter(None, [*source, fields['year']]))}."
    if doi := fields.get("doi"):
        text += f" [doi:{doi}](https://doi.org/{doi})"
    return text
