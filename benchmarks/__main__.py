"""`python -m benchmarks [NAME ...]` runs the named benchmarks, by default those of speed."""

import argparse
from collections.abc import Callable

from benchmarks import (
    allocation,
    coverage,
    growth,
    hard,
    heuristics,
    joint_tests,
    peers,
    reading,
    release,
    simulation_coverage,
    speed,
    what_if,
)
from tests.oracles import bank_books

Benchmark = Callable[[argparse.Namespace], object]

SPEED: dict[str, Benchmark] = {
    "banks": release.banks,
    "papers": release.papers,
    "hard": hard.main,
    "first-call": release.first_call,
    "million": release.million,
    "command": release.command,
    "reading": reading.main,
    "lgd": release.random_lgd,
    "what-if": what_if.cost,
    "speed": lambda _: speed.main(),
    "growth": lambda _: growth.main(),
    "peers": lambda _: peers.compare(),
}
BENCHMARKS: dict[str, Benchmark] = SPEED | {
    "coverage": coverage.main,
    "coverage-seeds": coverage.over_seeds,
    "coverage-simulation": simulation_coverage.main,
    "coverage-what-if": what_if.coverage,
    "hard-models": hard.other_models,
    "heuristics": heuristics.main,
    "joint-tests": joint_tests.main,
    "allocation": lambda _: allocation.main(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    add("--seed", type=int, help="one seed of the generated books; for coverage, the first")
    add("--books", type=int, metavar="N", help="coverage, joint-tests: how many draws")
    books = [*bank_books.BOOKS, *release.PAPERS]
    add("--only", nargs="+", metavar="BOOK", choices=books, help="banks, papers, lgd: these books")
    add("--largest", type=int, metavar="N", help="a trial: at most this many names in a book")
    add("--reuse", action="store_true", help="take the earlier release's figures from its last run")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"no benchmark is called {unknown.pop()}; choose from {', '.join(BENCHMARKS)}")
    for name in options.names or SPEED:
        BENCHMARKS[name](options)
