"""Seven portfolios whose contributions are hard to get right, and their true values.

    spec = make("rare_name", seed=1)  # or spec.with_beta_lgd(), .with_link(), .with_t_copula()
    portfolio, model = spec.problem()
    truth = nested.solve(spec)

`stored_truth(name)` is the truth for seed 0. `python -m tests.oracles.hard_books` writes it anew.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from tests.oracles import nested
from tests.oracles.bank_books import _basel_rho, _rated
from tests.oracles.nested_spec import Spec, Truth

STORED = Path(__file__).resolve().parent.parent / "hard-reference-values.npz"
LGD = 0.45
_ORDINARY_BETA = 0.5  # ordinary sectors load by more on the common factor, and added ones by less
_OFF_LATTICE = 4.57e-5  # a relative change of size that leaves no usable lattice


def corporates(
    random: Generator, size: int = 1000, sectors: int = 6, spread: float = 1.0, **settings: Any
) -> Spec:
    """Rated companies in correlated sectors; `spread` is that of the log exposures."""
    pd = _rated(random, size, 8)
    return Spec.of(
        exposure=random.lognormal(15, spread, size),
        pd=pd,
        lgd=random.uniform(0.2, 0.6, size),
        rho=_basel_rho(pd),
        sector=random.integers(0, sectors, size),
        beta=np.sqrt(random.uniform(0.45, 0.8, sectors)),
        **settings,
    )


def with_new_sector(
    spec: Spec, shares: ArrayLike, pd: ArrayLike, rho: ArrayLike, beta: float = 0.0
) -> Spec:
    """Add names that hold these shares of the exposure, in a sector of their own."""
    exposure = spec.exposure.sum() * np.asarray(shares)
    added = Spec.of(exposure, pd, LGD, rho, sector=len(spec.beta))
    return replace(spec.joined(added), beta=np.r_[spec.beta, beta])


def with_own_loadings(spec: Spec, random: Generator) -> Spec:
    """Give each name a PD and a dense row of loadings that no other has."""
    pd = spec.pd * random.lognormal(0, 0.2, len(spec.pd))
    rho = spec.rho * random.uniform(0.8, 1.2, len(spec.pd))
    return replace(spec, pd=pd, rho=rho, form="rotated")


def rare_name(random: Generator) -> Spec:
    """One large, very safe name that has nothing to do with the rest."""
    return with_new_sector(corporates(random), [0.03], pd=1e-5, rho=0.8)


def safe_giant(random: Generator) -> Spec:
    """The same at a PD of one basis point."""
    return with_new_sector(corporates(random), [0.03], pd=1e-4, rho=0.6)


def covered_bonds(random: Generator) -> Spec:
    """Fifty very safe names in a sector that is weakly tied to the rest."""
    spec = corporates(random)
    shares = 0.1 * random.dirichlet(np.full(50, 5.0))
    return with_new_sector(spec, shares, pd=3e-5, rho=0.7, beta=0.15)


def three_giants(random: Generator) -> Spec:
    """8,000 names with dense loadings of their own, and three large unrelated ones."""
    spec = with_own_loadings(corporates(random, 8000, sectors=10, spread=1.3), random)
    return with_new_sector(spec, [0.015, 0.012, 0.01], pd=[1e-4, 2e-4, 3e-4], rho=0.5)


def anchor(random: Generator, share: float = 0.003, size: int = 300) -> Spec:
    """One loan whose default alone is the tail, and small ones that together hold `share` of it."""
    small = random.lognormal(0, 0.7, size)
    exposure = np.r_[1e8, small * share * 1e8 / small.sum()]
    return Spec.of(exposure, pd=np.r_[0.004, np.full(size, 0.01)], lgd=LGD, rho=0.2)


def wider_anchor(random: Generator) -> Spec:
    """The same with small loans that are ten times as large."""
    return anchor(random, share=0.03)


def round_pools(random: Generator) -> Spec:
    """Two pools whose loans have round sizes, and so lie on a fine lattice."""
    return Spec.of([1e9, 3e8], pd=[0.01, 0.03], lgd=LGD, rho=0.15, count=[100_000, 10_000])


BOOKS: dict[str, Callable[[Generator], Spec]] = {
    "rare_name": rare_name,
    "safe_giant": safe_giant,
    "covered_bonds": covered_bonds,
    "three_giants": three_giants,
    "anchor": anchor,
    "wider_anchor": wider_anchor,
    "round_pools": round_pools,
}


def make(name: str, seed: int = 0) -> Spec:
    """The portfolio of this name and seed."""
    return BOOKS[name](np.random.default_rng(seed))


def easier(name: str, spec: Spec) -> Spec:
    """The portfolio without its hard part, as a yardstick for cost. The anchors have none."""
    if name == "round_pools":
        change = _OFF_LATTICE * np.sqrt(np.arange(len(spec.pd)))
        return replace(spec, exposure=spec.exposure * (1 + change))
    return spec.select(spec.beta[spec.sector] > _ORDINARY_BETA)


def stored_truth(name: str) -> Truth:
    """The truth for `make(name)`, with contributions in single precision."""
    with np.load(STORED) as stored:
        parts = stored[f"{name}/parts"].astype(float)
        return Truth(
            stored[f"{name}/measures"],
            stored[f"{name}/measure_errors"],
            parts,
            stored[f"{name}/part_errors"] + np.finfo(np.float32).eps * np.abs(parts),
            bool(stored[f"{name}/has_spikes"]),
        )


def _store() -> None:
    arrays: dict[str, Any] = {}
    for name in BOOKS:
        truth = nested.solve(make(name))
        for field, values in vars(truth).items():
            arrays[f"{name}/{field}"] = np.float32(values) if "part" in field else values
    np.savez_compressed(STORED, **arrays)


if __name__ == "__main__":
    _store()
