"""Read the finished site as a browser would: every link must land, and nothing load from afar."""

from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.anchors = {""}
        self.addresses: set[tuple[str, str]] = set()
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if name == "id" and value:
                self.anchors.add(value)
            elif name in ("href", "src") and value:
                self.addresses.add((tag, value))


def faults(site: Path) -> list[str]:
    """One line for each broken link, and for each request that a page makes of another host."""
    site = site.resolve()
    pages = {path: _Page(path) for path in site.rglob("*.html") if "_static" not in path.parts}
    lines = []
    for path, page in pages.items():
        for tag, address in page.addresses:
            if fault := _fault(tag, address, path, site, pages):
                lines.append(f"{path.relative_to(site).as_posix()}: {address}: {fault}")
    return sorted(lines)


def _fault(tag: str, address: str, path: Path, site: Path, pages: dict[Path, _Page]) -> str:
    """What is wrong with one address in the page at `path`, or "" if nothing is."""
    url = urlsplit(address)
    if url.netloc or url.scheme:
        is_loaded = tag != "a" and url.scheme != "data"
        return "loads from another host" if is_loaded else ""
    target = (path.parent / unquote(url.path)).resolve() if url.path else path
    if not target.is_file() or not target.is_relative_to(site):
        return "no such file"
    if target in pages and unquote(url.fragment) not in pages[target].anchors:
        return "no such heading or cell"
    return ""
