import numpy as np
import pytest
from scipy import special

import creditwave as cw
from creditwave.obligors import Obligors
from creditwave.transforms import sectors
from creditwave.transforms.sector_tables import Sector
from creditwave.transforms.sectors import SectorTransform, draw_factors
from tests.oracles.books import enumerate_defaults


def product(size, level, slope, y, s):
    """The conditional transform, name by name; y has one row per scenario."""
    p = special.ndtr(level - slope * y)
    return np.stack([np.prod(1 + p * np.expm1(-point * size), axis=1) for point in s], axis=1)


def mixed_book(count, sector_count, correlation):
    random = np.random.default_rng(count)
    book = cw.Portfolio(random.lognormal(0, 1, count), 10 ** random.uniform(-3, -0.5, count))
    matrix = np.where(np.eye(sector_count), 1, correlation)
    sector, rho = np.arange(count) % sector_count, random.uniform(0, 0.6, count)
    return Obligors.of(book, cw.FactorModel.from_sectors(sector, rho, matrix))


@pytest.mark.parametrize(("top", "steepness"), [(50, 1), (500, 1), (5_000, 1), (500, 4)])
def test_a_table_with_cumulants_equals_the_plain_product(top, steepness):
    random = np.random.default_rng(0)
    size = np.sort(random.lognormal(0, 1.5, 1_500))[::-1]
    size, slope = size / size.sum(), random.uniform(-0.3, 1, 1_500) * steepness
    level, s = random.uniform(-3, 0, 1_500) * steepness, 8 - 1j * np.linspace(0, top, 9)
    sector = Sector.of(size, level, slope, 301)
    expected = product(size, level, slope, sector.nodes[:, None], s)
    assert np.abs(sector.table(s) - expected).max() < 1e-6


def test_the_compiled_mean_equals_the_plain_one_on_the_same_scenarios():
    book, s = mixed_book(40, 7, 0.4), 8 - 1j * np.linspace(0, 500, 70)
    transform = SectorTransform.of(book, 500)
    drawn, expected = draw_factors(transform.root, 500, 0, 0), 1
    for sector, y in zip(transform.sectors, drawn.T, strict=True):
        nearest = sector.nodes[np.abs(y[:, None] - sector.nodes).argmin(axis=1), None]
        expected = expected * product(sector.size, sector.level, sector.slope, nearest, s)
    assert np.abs(transform(s) - expected.mean(axis=0)).max() < 1e-6


@pytest.mark.parametrize("correlation", [-0.7, 0, 0.6, 1])
def test_it_estimates_the_transform_of_the_enumerated_law(correlation):
    book, s = mixed_book(8, 2, correlation), np.array([[0, 3], [8 - 20j, 1 + 300j]])
    patterns, probability = enumerate_defaults(book.pd, book.loadings)
    expected = np.exp(-s[..., None] * (patterns @ book.loss / book.loss.sum())) @ probability
    assert np.abs(SectorTransform.of(book, 10**5)(s) - expected).max() < 1e-3


def test_stratified_factors_keep_their_distribution():
    root = SectorTransform.of(mixed_book(12, 4, 0.3), 8_000).root
    drawn = draw_factors(root, 8_000, 0, 0)
    assert np.cov(drawn.T) == pytest.approx(np.where(np.eye(4), 1, 0.3), abs=4 / 8_000**0.5)


def test_tables_made_in_batches_give_the_same_values(monkeypatch):
    transform, s = SectorTransform.of(mixed_book(9, 3, 0.2), 300), 2 - 1j * np.arange(150)
    whole = transform(s)
    monkeypatch.setattr(sectors, "_TABLE_ENTRIES", 1)
    assert transform(s) == pytest.approx(whole, abs=1e-12)
