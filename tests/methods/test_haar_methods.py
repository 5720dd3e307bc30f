"""HaarQuadrature and HaarQTA from the outside: the truth, odd books and warnings."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import creditwave as cw
from creditwave import papers
from tests.oracles.books import REFERENCE, enumerate_defaults, exact_risk, named

BOTH = pytest.mark.parametrize("method", [cw.HaarQuadrature(), cw.HaarQTA()], ids=repr)
WEAK = cw.FactorModel.one_factor(0.02)


@pytest.mark.parametrize(
    ("key", "method", "tolerance"),
    [
        ("colldeforns-P1", cw.HaarQuadrature(14, laguerre=150), 3e-4),
        ("colldeforns-P2", cw.HaarQuadrature(13, 24, 70), 2e-3),
        ("colldeforns-P4", cw.HaarQTA(13), 1e-3),
        ("colldeforns-P5", cw.HaarQTA(12, 50), 3e-3),
    ],
)
def test_finer_settings_reach_the_truth(key, method, tolerance):
    result, true = cw.risk(*named(key), method=method), REFERENCE[key]
    assert (result.var, result.es) == pytest.approx((true["var"], true["es"]), rel=tolerance)


def test_contributions_reach_the_truth_and_add_up():
    true = REFERENCE["leitao-P1"]
    result = cw.risk(*named("leitao-P1"), 0.99, cw.HaarQuadrature(hermite=64), contributions=True)
    for measure, tolerance in ("var", 0.01), ("es", 0.001):
        parts, expected = (
            getattr(result, f"{measure}_contributions"),
            true[f"{measure}_contributions"],
        )
        assert parts.sum() == pytest.approx(getattr(result, measure))
        found = [parts[int(n) - 1] for n in expected]
        assert found == pytest.approx(list(expected.values()), rel=tolerance)


def test_small_book_with_everything_different_equals_enumeration():
    random = np.random.default_rng(3)
    exposure, pd, lgd, rho = random.uniform([1, 0.01, 0.3, 0], [9, 0.2, 1, 0.5], (12, 4)).T
    book, model = cw.Portfolio(1e6 * exposure, pd, lgd), cw.FactorModel.one_factor(rho, nu=8)
    result = cw.risk(book, model, 0.99, cw.HaarQuadrature(13, 40))
    loss = book.loss_at_default
    var, es, *_ = exact_risk(loss, *enumerate_defaults(pd, np.sqrt(rho), 8), 0.99)
    assert result.var == pytest.approx(var, abs=2 * loss.sum() / 2**13)
    assert result.es == pytest.approx(es, rel=1e-4)


@BOTH
def test_certain_and_impossible_losses_only_shift_the_result(method):
    exposure = papers.power_law(200)
    plain = cw.risk(cw.Portfolio(exposure, 0.05), WEAK, 0.99, method)
    book = cw.Portfolio(np.r_[7, 50, 0, 1e3 * exposure], np.r_[1, 0, 0.3, np.full(200, 0.05)])
    odd = cw.risk(book, WEAK, 0.99, method)
    assert (odd.var, odd.es) == pytest.approx((7 + 1e3 * plain.var, 7 + 1e3 * plain.es))
    assert odd.tail([6.9, 207.3, 1008]) == pytest.approx([1, plain.tail(0.2003), 0])
    assert pickle.loads(pickle.dumps(odd)).tail(207.3) == odd.tail(207.3)


def test_certain_losses_contribute_themselves():
    book = cw.Portfolio(np.r_[7, 50, papers.power_law(200)], np.r_[1, 0, np.full(200, 0.1)])
    result = cw.risk(book, WEAK, 0.99, cw.HaarQuadrature(), contributions=True)
    assert list(result.var_contributions[:2]) == list(result.es_contributions[:2]) == [7, 0]
    assert result.es_contributions.sum() == pytest.approx(result.es)


@BOTH
@pytest.mark.parametrize(
    ("exposure", "pd", "var", "es"),
    [(5, 0.01, 5, 5), (5, 1e-4, 0, 0.5), (5, 0, 0, 0), (5, 1, 5, 5), (0, 0.5, 0, 0)],
)
def test_one_obligor(method, exposure, pd, var, es):
    result = cw.risk(cw.Portfolio(exposure, pd), WEAK, method=method)
    assert (result.var, result.es) == pytest.approx((var, es), abs=5 / 2**10)


@BOTH
def test_large_nu_is_gaussian(method):
    book = cw.Portfolio(papers.power_law(100), 0.02)
    t = cw.risk(book, cw.FactorModel.one_factor(0.02, nu=1e8), method=method)
    assert t.es == pytest.approx(cw.risk(book, WEAK, method=method).es, rel=1e-6)


def test_qta_takes_sectors_as_their_loadings():
    book, sector = cw.Portfolio(papers.power_law(90), 0.02), np.arange(90) % 3
    matrix = np.full((3, 3), 0.4) + 0.6 * np.eye(3)
    sectors = cw.FactorModel.from_sectors(sector, 0.04, matrix)
    loadings = cw.FactorModel.from_loadings(0.2 * np.linalg.cholesky(matrix)[sector])
    first, second = (cw.risk(book, model, method=cw.HaarQTA()) for model in (sectors, loadings))
    assert first.es == pytest.approx(second.es, rel=1e-9)


@BOTH
def test_result_does_not_depend_on_the_workers(method):
    case = papers.colldeforns("P1")
    with ThreadPoolExecutor(1) as executor:
        assert (
            cw.risk(*case, method=method, executor=executor).es == cw.risk(*case, method=method).es
        )


@pytest.mark.parametrize("name", ["P1", "P3", "P4", "P5"])
def test_qta_is_silent_on_the_books_the_paper_gives_it(name, recwarn):
    cw.risk(*papers.colldeforns(name), method=cw.HaarQTA())
    assert not recwarn.list


GRANULAR = cw.Portfolio(np.random.default_rng(0).uniform(0.5, 1.5, 1000), 0.01)
LUMPY = cw.Portfolio(papers.power_law(100), 0.0021)


@pytest.mark.parametrize(
    ("book", "rho", "nu", "method", "better", "message"),
    [
        (GRANULAR, 0.04, None, cw.HaarQTA(), cw.HaarQuadrature(), "off by"),
        (LUMPY, 0.36, None, cw.HaarQTA(), cw.HaarQuadrature(), "length is 0.60"),
        (LUMPY, 0.15, 3, cw.HaarQuadrature(), cw.HaarQuadrature(laguerre=200), "raise laguerre"),
        (GRANULAR, 0.4, None, cw.HaarQuadrature(13), cw.HaarQuadrature(13, 400), "raise hermite"),
        (GRANULAR, 0.15, None, cw.HaarQuadrature(7, 99), cw.HaarQuadrature(12, 99), "raise scale"),
    ],
)
def test_warnings_come_with_real_errors(book, rho, nu, method, better, message):
    model = cw.FactorModel.one_factor(rho, nu)
    with pytest.warns(cw.AccuracyWarning, match=message) as caught:
        poor = cw.risk(book, model, method=method)
    assert caught[0].filename == __file__
    good = cw.risk(book, model, method=better)
    assert max(abs(poor.var / good.var - 1), abs(poor.es / good.es - 1)) > 0.02


def test_qta_warning_sees_opposed_loadings():
    loadings = np.outer(np.resize([0.25, -0.25], 1000), [0.8, 0.6])
    with pytest.warns(cw.AccuracyWarning, match="too strong"):
        cw.risk(GRANULAR, cw.FactorModel.from_loadings(1.4 * loadings), method=cw.HaarQTA(12))


def test_contributions_on_an_atom_warn():
    with pytest.warns(cw.AccuracyWarning, match="contributions"):
        cw.risk(LUMPY, WEAK, 0.99, cw.HaarQuadrature(), contributions=True)


@pytest.mark.parametrize(
    "settings",
    [{"scale": 0}, {"scale": 40}, {"scale": 9.5}, {"laguerre": 10**6}, {"convention": "paper"}],
)
@pytest.mark.parametrize("method", [cw.HaarQuadrature, cw.HaarQTA])
def test_bad_settings_are_refused(method, settings):
    with pytest.raises(cw.InputError, match=next(iter(settings))):
        method(**settings)


def test_what_a_method_cannot_serve_names_one_that_can():
    with pytest.raises(cw.InputError, match="8 factors.*HaarQTA"):
        cw.risk(*papers.colldeforns("P3"), method=cw.HaarQuadrature())
    with pytest.raises(cw.InputError, match="no contributions.*Adaptive"):
        cw.risk(*papers.colldeforns("P3"), method=cw.HaarQTA(), contributions=True)
    wide = cw.FactorModel.from_loadings(np.full((100, 101), 0.01))
    with pytest.raises(cw.InputError, match="101 factors.*MonteCarlo"):
        cw.risk(LUMPY, wide, method=cw.HaarQTA())


@pytest.mark.filterwarnings("ignore::creditwave.checks.AccuracyWarning")
@given(
    st.lists(
        st.tuples(st.floats(0, 1e12), st.floats(0, 1), st.floats(0, 0.99)), min_size=1, max_size=9
    ),
    st.sampled_from([None, 1, 4, 1e6]),
    st.floats(0.01, 0.99999),
    st.sampled_from([cw.HaarQuadrature(6, 8, 8), cw.HaarQTA(6, 8)]),
)
def test_any_book_gives_finite_numbers_or_a_refusal(rows, nu, alpha, method):
    exposure, pd, rho = np.transpose(rows)
    book, model = cw.Portfolio(exposure, pd), cw.FactorModel.one_factor(rho, nu)
    try:
        result = cw.risk(book, model, alpha, method, isinstance(method, cw.HaarQuadrature))
    except cw.InputError as error:
        assert "cw.Adaptive" in str(error)
    else:
        assert 0 <= result.var <= exposure.sum() * (1 + 1e-12)
        assert np.isfinite(result.es) and np.isfinite(result.to_frame().to_numpy()).all()
