"""`make site`: write build/site/, and fail on any broken link or reference."""

import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from reproduce.files import ROOT
from website import pages
from website.check import faults

SITE = ROOT / "build" / "site"
WORK = ROOT / "build" / "site-work"


def main() -> int:
    # From nothing each time, so that no link can lean on a page that has gone.
    for folder in SITE, WORK:
        shutil.rmtree(folder, ignore_errors=True)
    pages.stage(WORK / "source")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", str(Path(__file__).parent)]
    options += ["--doctree-dir", str(WORK / "doctrees")]
    failed = build_main([*options, str(WORK / "source"), str(SITE)])
    broken_links = faults(SITE)
    if failed or broken_links:
        print(*broken_links, "The site has the faults above.", sep="\n", file=sys.stderr)
        return 1
    print(f"Open {(SITE / 'index.html').relative_to(ROOT)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
