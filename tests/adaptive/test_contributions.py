"""Contributions that are hard to get right, and the error that each one states."""

import pickle
import re
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from multiprocessing import get_context

import numpy as np
import pytest

import creditwave as cw
from creditwave.adaptive.refinement.loop import Errors, refine
from tests.oracles import bank_books, hard_books, nested
from tests.oracles.books import enumerate_defaults, exact_risk
from tests.oracles.nested_spec import Spec

TOLERANCES = np.array([[0.02], [0.01]])
QUICK = 1e9  # the oracle's work


def contributions(result):
    return np.array([result.var_contributions, result.es_contributions])


def errors(result):
    return np.array([result.var_contribution_errors, result.es_contribution_errors])


def solved(spec, **settings):
    return cw.risk(*spec.problem(), spec.alpha, cw.Adaptive(**settings), contributions=True)


def assert_right(result, truth, rows=slice(None)):
    """What the manual promises. A warning would have failed the test already."""
    true = truth.parts[:, rows]
    assert (truth.part_errors[:, rows] <= TOLERANCES / 4 * true).all()
    in_tolerances = np.abs(contributions(result)[:, rows] / true - 1) / TOLERANCES
    assert (in_tolerances <= 1).mean(axis=1).min() >= 0.95
    assert in_tolerances.max() <= 2
    assert (errors(result)[:, rows] <= TOLERANCES * contributions(result)[:, rows]).all()
    assert contributions(result).sum(axis=1) == pytest.approx([result.var, result.es], rel=1e-12)
    assert not result.notes


@pytest.mark.parametrize("name", hard_books.BOOKS)
def test_the_hard_portfolios(name):
    assert_right(solved(hard_books.make(name)), hard_books.stored_truth(name))


def small_corporates(seed=0):
    return hard_books.corporates(np.random.default_rng(seed), size=200, sectors=4, spread=0.7)


@pytest.mark.parametrize("model", ["with_beta_lgd", "with_link", "with_t_copula"])
def test_a_rare_name_under_other_models(model):
    spec = hard_books.with_new_sector(small_corporates(), [0.03], pd=1e-5, rho=0.8)
    spec = getattr(spec, model)()
    assert_right(solved(spec), nested.solve(spec, QUICK))


def test_rare_names_in_several_unrelated_sectors():
    spec = hard_books.corporates(np.random.default_rng(0), sectors=4)
    for share, pd in (0.03, 1e-5), (0.0001, 1e-6), (0.01, 1e-4):
        spec = hard_books.with_new_sector(spec, [share], pd=pd, rho=0.75)
    assert_right(solved(spec), nested.solve(spec, QUICK))


def test_a_rare_name_among_a_few_loans():
    """Their patterns are listed, with no characteristic function."""
    loss = np.array([3.0, 4.1, 2.2, 5.3, 1.7, 2.9])
    pd = np.r_[np.full(5, 0.02), 1e-6]
    loadings = np.array([[0.5, 0]] * 5 + [[0, 0.9]])
    _, _, _, true = exact_risk(loss, *enumerate_defaults(pd, loadings), 0.999)
    result = cw.risk(
        cw.Portfolio(loss, pd), cw.FactorModel.from_loadings(loadings), 0.999, None, True
    )
    assert result.es_contributions == pytest.approx(true, rel=0.01)


def dust(share, size=200):
    sizes = np.random.default_rng(0).lognormal(0, 0.5, size)
    return share * sizes / sizes.sum()


@pytest.mark.parametrize(
    ("anchors", "pd", "count"),
    [([1.0, 0.63], [0.004, 0.01], 1), ([3.0], [0.002], 3), ([1.0, 0.9995], [0.002, 0.003], 1)],
    ids=["two anchors", "three equal anchors", "anchors closer than the dust"],
)
def test_dust_beside_several_anchors(anchors, pd, count):
    exposure = np.r_[anchors, dust(0.01)]
    counts = np.r_[np.full(len(anchors), count), np.ones(200, int)]
    spec = Spec.of(exposure, np.r_[pd, np.full(200, 0.05)], count=counts)
    assert_right(solved(spec), nested.solve(spec, QUICK), rows=slice(len(anchors), None))


def test_dust_has_the_same_shares_however_fine_it_is():
    pd = np.r_[0.004, np.full(200, 0.05)]
    coarse, fine = (solved(Spec.of(np.r_[1, dust(share)], pd)) for share in (1e-2, 1e-9))
    assert contributions(fine)[:, 1:] * 1e7 == pytest.approx(contributions(coarse)[:, 1:], rel=0.01)
    assert contributions(fine)[:, 0] == pytest.approx([1, 1], rel=1e-9)


def test_an_anchor_leaves_var_and_es_alone_and_the_tail_whole():
    spec = hard_books.make("anchor")
    result = solved(spec)
    without = cw.risk(*spec.problem())
    assert (result.var, result.es) == (without.var, without.es)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.tail([0.5 * result.var, result.var]) == pytest.approx([0.004, 0.001], rel=0.01)


def test_other_processes_give_the_same_numbers():
    """They are sent the portfolio once, and its anchors and shifted densities with each block."""
    rare = hard_books.with_new_sector(small_corporates(), [0.03], pd=1e-5, rho=0.8)
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for spec in rare, hard_books.make("anchor"):
            there = cw.risk(*spec.problem(), contributions=True, executor=pool)
            assert np.array_equal(contributions(there), contributions(solved(spec)))


def test_a_fine_grid_of_losses_is_not_inverted_exactly():
    spec = hard_books.make("round_pools")
    result = solved(spec)
    assert result.details["frequencies"] <= 1024  # the grid has over 20,000
    assert result.var / 4500 == pytest.approx(round(result.var / 4500), abs=1e-6)


def test_errors_cover_the_truth_over_many_seeds_and_are_not_padded():
    spec = hard_books.make("safe_giant")
    truth = hard_books.stored_truth("safe_giant")
    runs = [solved(spec, seed=seed) for seed in range(30)]
    actual = np.abs([contributions(run) - truth.parts for run in runs])
    stated = np.array([errors(run) for run in runs])
    # Rows share their luck, so 30 runs pin a rate of 95% down to no more than 8 points.
    assert (actual <= stated + truth.part_errors).mean(axis=(0, 2)).min() > 0.87
    assert (actual <= stated)[:, :, -1].mean() > 0.87
    # A half-width of exactly 95% is twice the root mean square error.
    assert np.median(stated.mean(axis=0) / np.sqrt((actual**2).mean(axis=0))) < 4


def test_rows_that_borrow_their_error_are_covered():
    truth = hard_books.stored_truth("three_giants")
    result = solved(hard_books.make("three_giants"))
    assert (np.abs(contributions(result) - truth.parts) <= errors(result)).mean() > 0.95


def test_a_miss_names_the_obligor_and_its_error_still_covers():
    spec = hard_books.make("rare_name")
    book, model = spec.problem()
    names = ["Certain", *(f"Firm {n}" for n in range(1000)), "Safe AG"]
    book = cw.Portfolio([5, *book.exposure], [1, *book.pd], [1, *book.lgd], names=names)
    sectors = np.r_[0, spec.sector]
    correlation = np.where(np.eye(len(spec.beta)), 1, np.outer(spec.beta, spec.beta))
    model = cw.FactorModel.from_sectors(sectors, np.r_[0.2, spec.rho], correlation)
    with pytest.warns(cw.AccuracyWarning, match="tolerance for contributions") as caught:
        result = cw.risk(book, model, method=cw.Adaptive(effort=1e-6), contributions=True)
    named = re.findall(r"obligor '([^']+)'", str(caught[-1].message))
    assert named and set(named) <= {names[row] for row in result.details["beyond_tolerance"]}
    assert len(names) - 1 in result.details["beyond_tolerance"]
    true = hard_books.stored_truth("rare_name").parts[:, -1]
    assert (np.abs(contributions(result)[:, -1] - true) <= errors(result)[:, -1]).all()
    assert not errors(result)[:, 0].any()


def test_among_spikes_var_contributions_get_a_wide_error_and_a_note():
    result = cw.risk(*bank_books.make("private_credit").build(), 0.995, contributions=True)
    (note,) = result.notes
    assert "spikes" in note
    assert (result.var_contribution_errors >= result.var_contributions).all()
    assert (result.es_contribution_errors <= 0.01 * result.es_contributions).all()


def test_one_row_among_spikes_is_found_though_the_others_are_smooth():
    """The giant defaults in ordinary years, when a few defaults make up the rest of the VaR."""
    result = solved(hard_books.with_new_sector(small_corporates(), [0.03], pd=1e-4, rho=0.6))
    relative = result.var_contribution_errors / result.var_contributions
    assert relative[-1] > 1 and relative[:-1].max() <= 0.02
    assert "for 1 of the rows" in result.notes[0]


def test_a_var_that_is_one_pattern_is_exact_and_gets_a_note():
    book = cw.Portfolio([5, 3.1, 2.3, 1.2], 0.02)
    result = cw.risk(book, cw.FactorModel.one_factor(0.2), contributions=True)
    assert set(result.var_contributions / book.exposure) <= {0, 1}
    assert (result.var_contribution_errors < 1e-3 * book.exposure).all()
    assert "a small change" in result.notes[0]


def test_without_contributions_there_are_no_errors_for_them():
    result = cw.risk(*small_corporates().problem())
    assert result.var_contribution_errors is None and result.es_contribution_errors is None


@dataclass(frozen=True)
class Rounds:
    """A task whose first round has not met a rare event, and so claims the least error."""

    claims: tuple[float, ...] = (0.2, 0.9, 0.5, 0.4)
    done: int = 0
    planned_work: float = 1

    def run(self):
        return replace(self, done=self.done + 1)

    def estimate(self):
        return self.done

    def errors(self, done):
        return Errors(self.claims[done - 1], self.claims[done - 1], 0)

    def with_more_scenarios(self, done):
        return self


def test_the_last_round_counts_even_if_an_earlier_one_claimed_less():
    refined = refine(Rounds(), tolerance=0.1, work_limit=3)
    assert (refined.estimate, refined.work) == (3, 3)
