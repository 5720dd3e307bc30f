"""The nested oracle, held to the exact recursion, to closed forms and to its own stated errors."""

import numpy as np
import pytest
from scipy import stats

from tests.oracles import hard_books, lgd_books, nested
from tests.oracles.nested_spec import Spec
from tests.oracles.truth import Case

QUICK = nested.WORK / 60


def assert_agree(first, second):
    measure_errors = first.measure_errors + second.measure_errors
    assert (np.abs(first.measures - second.measures) <= measure_errors).all()
    assert (np.abs(first.parts - second.parts) <= first.part_errors + second.part_errors).all()


@pytest.mark.parametrize(("common", "nu"), [(0.5, None), (0.0, 5)])
def test_a_lattice_with_signed_loadings_agrees_with_the_recursion(common, nu):
    rows = np.arange(12)
    sign = np.where(rows % 5 == 0, -1, 1)
    case = Case(1 + rows % 4, np.full(12, 0.03), 0.5 * sign, rows % 2, common, nu)
    var, es, *parts = case.truth(rows)
    beta = np.full(2, common**0.5)
    spec = Spec.of(case.units, 0.03, rho=0.25, sector=case.sector, beta=beta, sign=sign, nu=nu)
    true = nested.solve(spec)
    assert true.measures == pytest.approx([var, es], rel=1e-6)
    assert true.parts == pytest.approx(np.array(parts), rel=1e-5)


def test_shrunken_anchors_agree_with_the_recursion():
    units = np.r_[40_000, 25_000, 1 + np.arange(10) % 3]
    pd = np.r_[0.004, 0.01, np.full(10, 0.1)]
    case = Case(units, pd, np.full(12, 0.4), np.zeros(12, int))
    var, es, _, es_parts = case.truth(np.arange(3))
    true = nested.solve(Spec.of(units, pd, rho=0.16), QUICK)
    assert (np.abs(true.measures - [var, es]) <= true.measure_errors).all()
    assert (np.abs(true.parts[1, :3] - es_parts) <= true.part_errors[1, :3]).all()
    assert (true.measure_errors < 1).all()


def test_a_beta_loan_far_larger_than_the_var():
    true = nested.solve(Spec.of([10.0], 0.00102, 0.4, lgd_sd=0.2), QUICK)
    law = stats.beta(2, 3, scale=10)
    var = law.isf(0.001 / 0.00102)
    assert true.measures == pytest.approx([var, law.expect(lb=var, conditional=True)], rel=1e-5)


@pytest.mark.parametrize("seed", [2, 14, 36, 63])
def test_the_errors_of_little_work_cover_the_values_of_more(seed):
    spec = lgd_books.generated(seed).spec()
    assert_agree(nested.solve(spec, work=0), nested.solve(spec, QUICK))


@pytest.mark.parametrize("name", ["rare_name", "covered_bonds", "anchor"])
def test_the_stored_values_are_those_of_the_portfolios(name):
    assert_agree(nested.solve(hard_books.make(name), QUICK), hard_books.stored_truth(name))
