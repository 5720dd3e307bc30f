"""`what_if` against reference values, enumeration and the nested oracle."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import creditwave as cw
from creditwave.incremental import path
from tests.oracles import nested
from tests.oracles.books import STRESS_REFERENCE, enumerate_defaults, exact_risk, stress_case
from tests.oracles.nested_spec import Spec


def corporates(**settings):
    """600 loans and two empty rows: an ordinary new obligor, and a very safe one."""
    exposure = np.r_[np.random.default_rng(0).lognormal(0, 0.8, 600), 0, 0]
    pd_ = np.r_[np.tile([0.003, 0.01, 0.03], 200), 0.01, 2e-6]
    return Spec.of(exposure, pd_, 0.5, 0.2, **settings)


def change_of(spec, amounts):
    change = np.zeros(len(spec.pd))
    change[list(amounts)] = list(amounts.values())
    return change


def assert_right(found, var, es, gross, var_slack=0.0):
    assert abs(found.es - es) <= 0.01 * gross
    assert found.es_error <= 0.01 * gross * 1.02
    assert abs(found.es - es) <= 2 * found.es_error + 1e-3 * gross
    assert abs(found.var - var) <= 1.5 * found.var_error + var_slack


def test_the_reference_values():
    true = STRESS_REFERENCE["what-if"]
    changed, model = stress_case("what-if")
    change = changed.exposure * (np.arange(len(changed)) == true["candidate"])
    found = cw.what_if(replace(changed, exposure=changed.exposure - change), model, change)
    assert found.expected_loss == pytest.approx(true["expected_loss_change"])
    assert_right(found, true["var_change"], true["es_change"], true["es_change"])
    sale = cw.what_if(changed, model, -change)
    assert_right(sale, -true["var_change"], -true["es_change"], true["es_change"])


@pytest.mark.parametrize("lgd", ["fixed", "beta and link"])
@pytest.mark.parametrize(
    "amounts",
    [{600: 8.0}, {600: 60.0}, {601: 2000.0}, {2: 5.0, 600: 3.0}],
    ids=["ordinary", "large", "safe giant", "two"],
)
def test_against_the_nested_oracle(amounts, lgd):
    spec = corporates() if lgd == "fixed" else corporates(lgd_sd=0.2, link=True)
    change = change_of(spec, amounts)
    ends = [replace(spec, exposure=spec.exposure + t * change) for t in (0, 1)]
    before, after = (nested.solve(end.select(end.exposure > 0), work=3e8) for end in ends)
    var, es = after.measures - before.measures
    slack = after.measure_errors[0] + before.measure_errors[0]
    assert_right(cw.what_if(*spec.problem(), change), var, es, es, slack)


def test_a_tiny_loan_is_priced_to_one_percent_of_itself_in_two_runs(monkeypatch):
    spec = corporates()
    change = change_of(spec, {600: 1e-4 * spec.exposure.sum()})
    halfway = replace(spec, exposure=spec.exposure + change / 2).select(np.arange(601))
    var, es = 2 * nested.solve(halfway, work=3e8).parts[:, 600]

    runs = []
    monkeypatch.setattr(path, "risk", lambda *given: runs.append(given) or cw.risk(*given))
    assert_right(cw.what_if(*spec.problem(), change), var, es, es)
    assert len(runs) == 2


def test_a_swap_of_like_loans_changes_nothing():
    spec = corporates()
    size = spec.exposure[1]
    found = cw.what_if(*spec.problem(), change_of(spec, {1: -size, 600: size}))
    gross = 2 * cw.what_if(*spec.problem(), change_of(spec, {600: size})).es
    assert found.expected_loss == pytest.approx(0, abs=1e-12)
    assert_right(found, 0, 0, gross)


@pytest.mark.parametrize("seed", range(8))
def test_among_atoms_against_enumeration(seed):
    random = np.random.default_rng(seed)
    exposure = np.r_[random.lognormal(0, 0.7, 8), 0]
    pd_ = random.uniform(0.005, 0.08, 9)
    change = np.r_[np.zeros(8), 10 ** random.uniform(-3, 0.5)]
    patterns = enumerate_defaults(pd_, np.full(9, 0.5))
    before, after = (exact_risk(x, *patterns, 0.99)[:2] for x in (exposure, exposure + change))
    var, es = np.subtract(after, before)
    found = cw.what_if(cw.Portfolio(exposure, pd_), cw.FactorModel.one_factor(0.25), change, 0.99)
    assert_right(found, var, es, es, var_slack=1e-12)


def test_the_errors_of_a_simulation_cover_the_default_method():
    spec = corporates(alpha=0.99)
    arguments = *spec.problem(), change_of(spec, {600: 5.0}), 0.99
    true = cw.what_if(*arguments)
    found = cw.what_if(*arguments, method=cw.MonteCarlo(300_000))
    assert abs(found.es - true.es) < 1.5 * found.es_error < 0.3 * true.es
    assert abs(found.var - true.var) < 1.5 * found.var_error + true.var_error


def test_certain_and_impossible_losses():
    book = cw.Portfolio([10, 10, 0, 0], [0.02, 0.05, 1, 0], 0.5)
    model = cw.FactorModel.one_factor(0.2)
    certain = cw.what_if(book, model, [0, 0, 4, 0])
    assert (certain.expected_loss, certain.var, certain.es) == pytest.approx((2, 2, 2))
    for change in [0, 0, 0, 4], [0, 0, 0, 0]:
        assert set(vars(cw.what_if(book, model, change)).values()) == {0, 0.999}


def test_selling_everything_takes_away_the_whole_risk():
    book, model = corporates().problem()
    whole = cw.risk(book, model)
    found = cw.what_if(book, model, -book.exposure)
    assert (found.var, found.es) == pytest.approx((-whole.var, -whole.es), rel=3e-3)


def test_a_tolerance_that_is_missed_is_said():
    spec = corporates(sector=np.arange(602) % 6, beta=[0.6] * 6)
    method = cw.Adaptive(rtol=1e-5, effort=1e-4)
    with pytest.warns(cw.AccuracyWarning, match="change in ES.* did not reach its tolerance"):
        cw.what_if(*spec.problem(), change_of(spec, {600: 1.0}), method=method)


@pytest.mark.parametrize(
    ("change", "method", "message"),
    [
        ([0, -21], None, "obligor 'Beech' at position 1 is -21; that sells more than the 20 "),
        ([1, np.nan], None, "obligor 'Beech' at position 1 is missing"),
        ([1, np.inf], None, "give a finite amount"),
        (5, None, "change has 1 values and book has 2 rows"),
        (pd.Series({"Beech": 1, "Ash": 0}), None, "not in the order of the book's names"),
        ([1, 0], cw.HaarQuadrature(), r"does not report its error.*cw.Adaptive\(\)"),
    ],
)
def test_a_wrong_change_is_refused(change, method, message):
    book = cw.Portfolio([10, 20], 0.01, names=["Ash", "Beech"])
    with pytest.raises(cw.InputError, match=message):
        cw.what_if(book, cw.FactorModel.one_factor(0.2), change, method=method)
