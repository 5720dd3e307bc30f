"""Jobs in processes of their own, with today's code or that of an earlier release.

A job that had to compile is started again, so no figure includes compilation.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
OUT = ROOT / "build" / "release"
TODAY = ROOT / "lib"
_ATTEMPTS = 4  # to get a run that compiles nothing

Row = dict[str, Any]


@cache
def earlier(commit: str) -> Path | None:
    """The folder that holds an earlier release's package, if this clone has its history."""
    if not (OUT / commit).exists():
        OUT.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=OUT) as folder:
            archive = Path(folder, "lib.zip")
            try:
                subprocess.run(
                    ["git", "archive", "-o", archive, commit, "lib"], cwd=ROOT, check=True
                )
            except (OSError, subprocess.CalledProcessError):
                print(f"git cannot find commit {commit} here, so nothing is held against it.")
                return None
            zipfile.ZipFile(archive).extractall(folder)
            Path(folder, "lib").rename(OUT / commit)
    return OUT / commit


def environment(library: Path) -> dict[str, str]:
    """The variables of a process that imports that folder's package."""
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [library, ROOT / "app", ROOT]))}


def run(library: Path, switches: dict[str, str] | None = None, **settings: Any) -> Row:
    """The figures of one job of `benchmarks.job`."""
    variables = environment(library) | (switches or {})
    command = [sys.executable, "-m", "benchmarks.job", json.dumps(settings)]
    for _ in range(_ATTEMPTS):
        start = time.perf_counter()
        output = subprocess.check_output(command, env=variables, cwd=ROOT)
        seconds, row = time.perf_counter() - start, json.loads(output)
        assert Path(row.pop("from")).is_relative_to(library)
        if not row.pop("compiled"):
            whole = {"seconds": seconds, "busy cores": row.pop("cpu", 0) / seconds}
            return whole | row
    raise RuntimeError(f"{settings} compiles in every process: a kernel is not being cached")
