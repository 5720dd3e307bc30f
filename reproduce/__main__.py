"""Run the notebooks, then rebuild the report."""

import argparse
import ast
import multiprocessing
import shutil
import signal
import sys
from pathlib import Path
from typing import Any

from reproduce import catalogue, driver, report, stored
from reproduce.files import BUILD, ROOT, ReproductionError, write
from reproduce.timing import CACHE, timed

_NOTEBOOKS_AT_ONCE = 2  # most of a small run is Python and drawing, which keep one core busy


def main() -> int:
    """The exit status: 1 if a notebook failed or a paper is not covered, 130 if interrupted."""
    parser = argparse.ArgumentParser(prog="python -m reproduce", description=__doc__)
    parser.add_argument("--only", default="", metavar="NAME", help="one paper or one notebook")
    parser.add_argument("--profile", choices=["published", "quick", "other"], default="published")
    parser.add_argument("--set", nargs="*", default=[], metavar="NAME=VALUE", help="parameters")
    parser.add_argument("--report", action="store_true", help="only rebuild the report")
    options = parser.parse_args()
    run = "custom" if options.set else options.profile
    root = ROOT if run == "published" else BUILD / run
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        names = catalogue.select(options.only)
        if not options.report:
            plan = _plan(names, options.profile, options.set)
            if not options.only:
                shutil.rmtree(CACHE, ignore_errors=True)
            _run(plan, root)
        _write_report(root)
        print(f"The report is in {(root / 'reproduce' / 'REPORT.md').relative_to(ROOT)}")
        papers = [paper for paper in catalogue.PAPERS if paper in map(catalogue.paper_of, names)]
        if root == ROOT and (gaps := [gap for paper in papers for gap in stored.gaps(paper)]):
            raise ReproductionError("\n".join([f"{len(gaps)} gaps in the report:", *gaps[:20]]))
    except ReproductionError as error:
        print(f"\nerror: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\nInterrupted. The notebooks that finished are kept.", file=sys.stderr)
        return 130
    return 0


def _run(plan: dict[str, dict[str, Any]], root: Path) -> None:
    if root != ROOT and len(plan) > 1:
        _run_side_by_side(plan, root)
        return
    for name, parameters in plan.items():
        print(f"{name:<30}", end="", flush=True)
        _record(name, *timed(driver.run, name, parameters, root), root)


def _run_side_by_side(plan: dict[str, dict[str, Any]], root: Path) -> None:
    """A trial run's times are not reported, so its notebooks may share the machine."""
    jobs = [(name, parameters, root) for name, parameters in plan.items()]
    with multiprocessing.get_context("spawn").Pool(
        _NOTEBOOKS_AT_ONCE, driver.prepare_worker
    ) as pool:
        for name, warnings, seconds in pool.imap_unordered(driver.timed_run, jobs):
            print(f"{name:<30}", end="")
            _record(name, warnings, seconds, root)
        # Leaving the block would kill the workers, which is only right after a failure.
        pool.close()
        pool.join()


def _record(name: str, warnings: list[str], seconds: float, root: Path) -> None:
    write(root / report.RUN_TIMES, report.with_run_time(root, name, seconds))
    _write_report(root)  # so that a run that stops later leaves the report in step
    print(f"{seconds:5.0f} s", flush=True)
    for warning in warnings:
        print(warning, file=sys.stderr)


def _write_report(root: Path) -> None:
    for path, text in report.pages(root).items():
        write(path, text)


def _plan(names: list[str], profile: str, settings: list[str]) -> dict[str, dict[str, Any]]:
    """Each notebook's parameters, all checked before the first one runs."""
    plan = {name: catalogue.profile(name).get(profile, {}) for name in names}
    defaults = {name: catalogue.defaults(name) for name in names}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals:
            raise ReproductionError(f"write a parameter as NAME=VALUE, not {setting!r}")
        # A parameter goes to the notebooks that have it; if none has, the check below refuses it.
        for name in [name for name in names if key in defaults[name]] or names:
            plan[name] = plan[name] | {key: _value(key, text, defaults[name].get(key))}
    for name, parameters in plan.items():
        catalogue.refuse_unknown(name, parameters)
        catalogue.refuse_senseless(name, parameters)
    return plan


def _value(key: str, text: str, default: Any) -> Any:
    try:
        value = ast.literal_eval(text)
    except (SyntaxError, ValueError):
        if isinstance(default, int | float):
            raise ReproductionError(f"{key} takes a value like {default}, not {text!r}") from None
        # A notebook runs in its own folder, where a relative path would mean another file.
        return str(Path(text).resolve()) if Path(text).is_file() else text
    whole = isinstance(default, int) and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value


if __name__ == "__main__":
    sys.exit(main())
