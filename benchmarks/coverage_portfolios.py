"""The generated portfolios of the coverage benchmark, and a cache of their true values.

`python -m benchmarks.coverage_portfolios 0:90 200000:200150` only fills the cache, for these
ranges of seeds. It runs no method, so portfolios that are kept for a final trial stay unseen.
"""

import ast
import hashlib
import os
import sys
import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

from tests.oracles import hard_books, lgd_books, nested, truth
from tests.oracles.nested_spec import Spec, Truth

STORE = Path(__file__).resolve().parent.parent / "build" / "truth"

# The oracle's cost limits the sizes: a t copula costs it 30 times more, and a linked beta 20.
_MOST_ROWS_UNDER_T = 400
_MOST_ROWS_WITH_LINKED_BETA = 600
_T_SHARE = 0.15
_LGD_MODELS = {"fixed": 0.45, "beta": 0.25, "linked": 0.2, "linked beta": 0.1}
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef)


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _corporates(random: Generator, least: int = 200, most: int = 3000) -> Spec:
    return hard_books.corporates(
        random,
        size=round(_log_uniform(random, least, most)),
        sectors=int(random.choice([1, 3, 6, 10])),
        spread=random.uniform(0.7, 1.4),
        alpha=random.choice([0.99, 0.999, 0.999, 0.999, 0.9997]),
    )


def _base(random: Generator, most: int) -> Spec:
    """Corporates to which a hard part is added."""
    return _corporates(random, most=min(most, 1500))


def _weak_beta(random: Generator) -> float:
    return float(random.choice([0, random.uniform(0.05, 0.35)]))


def corporate(random: Generator, most: int) -> Spec:
    """An ordinary portfolio."""
    return _corporates(random, most=min(most, 3000))


def rare_names(random: Generator, most: int) -> Spec:
    """One to five large, very safe names, in up to three unrelated or weakly related sectors."""
    spec = _base(random, most)
    for names in [[1], [1], [2], [1, 1], [3, 1], [1, 2, 2]][random.integers(6)]:
        shares = random.uniform(0.005, 0.04, names)
        pd = 10 ** random.uniform(-5.3, -3.8, names)
        rho = random.uniform(0.3, 0.85)
        spec = hard_books.with_new_sector(spec, shares, pd, rho, _weak_beta(random))
    return spec


def covered_bonds(random: Generator, most: int) -> Spec:
    """Dozens of very safe names in a sector that is weakly tied to the rest."""
    spec = _base(random, most)
    names = random.integers(15, 100)
    shares = random.uniform(0.04, 0.2) * random.dirichlet(np.full(names, 5.0))
    pd = _log_uniform(random, 1e-5, 1e-4)
    rho = random.uniform(0.5, 0.8)
    return hard_books.with_new_sector(spec, shares, pd, rho, random.uniform(0, 0.35))


def giants(random: Generator, most: int) -> Spec:
    """Names with dense loadings of their own, often thousands, and up to four unrelated giants."""
    most = min(most, 8000)
    spec = hard_books.with_own_loadings(_corporates(random, most // 6, most), random)
    names = random.integers(1, 5)
    shares = random.uniform(0.006, 0.025, names)
    pd = 10 ** random.uniform(-4.3, -3.4, names)
    rho = random.uniform(0.3, 0.7)
    return hard_books.with_new_sector(spec, shares, pd, rho, _weak_beta(random))


def _anchored(random: Generator, most: int, anchor_pd: list[float], dust_share: float) -> Spec:
    """Anchors of clearly different sizes, and small loans that hold a share of the first."""
    anchors = len(anchor_pd)
    sizes = 1e8 * np.array([1, 0.62, 0.2])[:anchors] * random.uniform(0.97, 1.03, anchors)
    dust = random.lognormal(0, 0.7, random.integers(150, min(most, 500)))
    dust *= dust_share * sizes[0] / dust.sum()
    dust_pd = _log_uniform(random, 0.008, 0.04) * random.lognormal(0, 0.3, len(dust))
    rho = random.uniform(0.1, 0.3)
    return Spec.of(np.r_[sizes, dust], np.r_[anchor_pd, dust_pd], hard_books.LGD, rho)


def anchors(random: Generator, most: int) -> Spec:
    """One to three loans whose defaults make the tail, and dust of 0.1% to 30% of the first."""
    anchor_pd = [_log_uniform(random, 0.002, 0.01) for _ in range(random.integers(1, 4))]
    return _anchored(random, most, anchor_pd, _log_uniform(random, 0.001, 0.3))


def reachable_anchor(random: Generator, most: int) -> Spec:
    """An anchor whose other loans could reach the VaR without it, but are unlikely to."""
    return _anchored(random, most, [_log_uniform(random, 0.002, 0.01)], random.uniform(1.1, 3))


def round_pools(random: Generator, most: int) -> Spec:
    """Two to four pools whose loans have round sizes."""
    pools = random.integers(2, 5)
    count = random.choice([1000, 5000, 10_000, 20_000, 100_000], pools)
    loan = random.choice([5000, 10_000, 20_000, 30_000, 50_000], pools)
    pd = random.choice([0.005, 0.01, 0.02, 0.03], pools)
    return Spec.of(count * loan, pd, hard_books.LGD, random.uniform(0.04, 0.2), count=count)


def _with_drawn_model(draw: Callable[[Generator, int], Spec], seed: int) -> Spec:
    """A portfolio of one kind, under an LGD model and a copula that the seed draws."""
    random = np.random.default_rng([seed, 2])
    lgd_model = random.choice(list(_LGD_MODELS), p=list(_LGD_MODELS.values()))
    # The oracle would need too many nodes for vast pools under a t copula.
    is_t = random.random() < _T_SHARE and lgd_model != "linked beta" and draw is not round_pools
    most_rows = sys.maxsize
    if is_t:
        most_rows = _MOST_ROWS_UNDER_T
    elif lgd_model == "linked beta":
        most_rows = _MOST_ROWS_WITH_LINKED_BETA

    spec = draw(random, most_rows)
    if "beta" in lgd_model:
        spec = spec.with_beta_lgd(random.uniform(0.1, 0.35))
    if "linked" in lgd_model:
        spec = spec.with_link()
    if is_t:
        spec = spec.with_t_copula(float(random.choice([5, 8, 15])))
    return spec


def _whole_losses(seed: int) -> Spec:
    """Fixed LGDs on a lattice. Every other one is moved off it by a part in a billion."""
    case = truth.generated(seed)
    spec = Spec.of(
        case.units,
        case.pd,
        rho=case.loading**2,
        sector=case.sector,
        beta=np.full(case.sector.max() + 1, case.common**0.5),
        sign=np.sign(case.loading),
        nu=case.nu,
        alpha=case.alpha,
    )
    portfolio, _ = case.problem(lattice=seed % 2 == 0)
    return replace(spec, exposure=portfolio.exposure)


_DRAWN = {
    draw.__name__: draw
    for draw in (
        corporate,
        rare_names,
        covered_bonds,
        giants,
        anchors,
        reachable_anchor,
        round_pools,
    )
}
# Eight of these are hard kinds. The shapes of `lgd_books` come round in their own cycle.
KINDS = (
    *("whole_losses", "lgd_shapes", "corporate", "rare_names", "anchors"),
    *("giants", "lgd_shapes", "covered_bonds", "whole_losses", "reachable_anchor"),
    *("corporate", "lgd_shapes", "rare_names", "anchors", "round_pools"),
)


def generated(seed: int) -> tuple[str, Spec]:
    """The kind of the portfolio of this seed, and the portfolio."""
    cycle, place = divmod(seed, len(KINDS))
    kind = KINDS[place]
    if kind == "whole_losses":
        return kind, _whole_losses(seed)
    if kind == "lgd_shapes":
        earlier = cycle * KINDS.count(kind) + KINDS[:place].count(kind)
        shapes = len(lgd_books.SHAPES)
        return kind, lgd_books.generated(seed * shapes + earlier % shapes).spec()
    return kind, _with_drawn_model(_DRAWN[kind], seed)


def description(spec: Spec) -> str:
    """The size and the model in a few words."""
    words = [f"{len(spec.pd)} rows"]
    if spec.lgd_sd.any():
        words.append("beta")
    if spec.link:
        words.append("linked")
    if spec.nu is not None:
        words.append(f"t{spec.nu:g}")
    return ", ".join(words)


@cache
def _oracle_code() -> bytes:
    """The oracle's syntax, without comments, docstrings or layout."""
    modules = []
    for path in sorted(Path(nested.__file__).parent.glob("nested*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        for node in ast.walk(tree):
            if isinstance(node, _DOCUMENTED) and ast.get_docstring(node) is not None:
                del node.body[0]
        modules.append(ast.dump(tree))
    return "".join(modules).encode()


def cached_truth(spec: Spec) -> Truth:
    """The truth costs more than the method, so it is kept until its portfolio or code changes."""
    digest = hashlib.sha256(_oracle_code())
    for value in vars(spec).values():
        digest.update(repr(np.asarray(value).tolist()).encode())
    path = STORE / f"{digest.hexdigest()}.npz"
    if not path.exists():
        STORE.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npz")
        np.savez(partial, **vars(nested.solve(spec)))
        partial.replace(path)
    with np.load(path) as stored:
        return Truth(**{**stored, "has_spikes": bool(stored["has_spikes"])})


def _fill(seeds: range) -> None:
    for seed in seeds:
        kind, spec = generated(seed)
        start = time.process_time()
        true = cached_truth(spec)
        seconds = time.process_time() - start
        measures = true.measure_errors.max() / true.measures[1]
        var_part, es_part = np.median(true.part_errors / np.maximum(abs(true.parts), 1e-300), 1)
        print(
            f"{seed} {kind} ({description(spec)}): {seconds:.1f} s; relative errors {measures:.0e},"
            f" median row's {var_part:.0e} and {es_part:.0e}" + "; spikes" * true.has_spikes,
            flush=True,
        )


if __name__ == "__main__":
    for span in sys.argv[1:]:
        _fill(range(*map(int, span.split(":"))))
