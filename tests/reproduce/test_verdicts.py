"""Verdicts, findings, figure digests and the cache, without a kernel."""

from collections import Counter

import numpy as np
import pytest
from matplotlib.figure import Figure

import creditwave as cw
from reproduce import catalogue, figures, study, timing, verdicts
from reproduce.files import ReproductionError, write
from reproduce.printed import Printed


@pytest.fixture
def table(monkeypatch):
    def make(text="0.2680", run="published"):
        values = {("table-01", "P1", "VaR"): Printed(text)}
        monkeypatch.setattr(verdicts, "published", lambda paper: values)
        return verdicts.Table("toy", "table-01", "A toy", run)

    return make


@pytest.mark.parametrize(
    ("text", "value", "rounding", "shown"),
    [
        ("0.2680", 0.268, 5e-5, "0.0123"),
        ("3330", 3330, 0.5, "0.012"),
        ("1.25e-3", 0.00125, 5e-6, "1.23e-02"),
        ("-2.5%", -0.025, 5e-4, "1.2%"),
    ],
)
def test_printed_text_gives_the_precision(text, value, rounding, shown):
    printed = Printed(text)
    assert (printed.value, printed.rounding) == pytest.approx((value, rounding))
    assert printed.like(0.01234) == shown


@pytest.mark.parametrize(
    ("call", "value", "options", "verdict"),
    [
        ("exact", 0.26804, {}, "match"),
        ("exact", 0.26806, {}, "differs"),
        ("exact", 0.2681, {"tolerance": 3e-4}, "match"),
        ("exact", 0.2683, {"tolerance": 3e-4}, "inconclusive"),
        ("exact", 0.2684, {"tolerance": 3e-4}, "differs"),
        ("noisy", [0.26, 0.27, 0.28, 0.29, 0.30], {}, "within-noise"),
        ("noisy", [0.276, 0.277, 0.278, 0.279, 0.280], {}, "differs"),
        ("noisy", 0.2715, {"sd": 0.001}, "within-noise"),
        ("noisy", 0.2720, {"sd": 0.001}, "differs"),
        ("noisy", 0.20, {"sd": 0.02}, "inconclusive"),  # half of print is inside too
        ("noisy", 0.40, {"sd": 0.04}, "inconclusive"),  # and here twice
        ("noisy", 0.3, {"interval": (0.2, 0.5)}, "within-noise"),
        ("noisy", 0.3, {"interval": (0.0, 0.5)}, "inconclusive"),
        ("noisy", 0.3, {"interval": (0.29, 0.5)}, "differs"),
        ("noisy", [0.1, 0.2, 0.3, 0.4, 0.5], {"log": True}, "inconclusive"),
        ("calibrated", 0.28, {"tolerance": 0.2}, "inconclusive"),
        ("calibrated", 0.27, {"tolerance": 0.003}, "calibrated"),
        ("calibrated", 0.28, {"tolerance": 0.003}, "differs"),
        ("timing", 40.0, {}, "timing"),
    ],
)
def test_verdicts_are_computed(table, call, value, options, verdict):
    compared = table()
    getattr(compared, call)("P1", "VaR", value, note="A note.", cause="A cause.", **options)
    (row,) = compared.rows
    assert row["verdict"] == verdict
    assert ("A cause." in row["note"]) == (verdict == "differs")


@pytest.mark.parametrize("log", [False, True])
def test_one_more_draw_differs_once_in_100(table, log):
    normals, outside = np.random.default_rng(0).normal(size=(4000, 6)), 0
    for first, *others in np.exp(normals) if log else normals:
        compared = table(f"{first:.6f}")
        compared.noisy("P1", "VaR", others, log=log, cause="Chance.")
        outside += compared.rows[0]["verdict"] == "differs"
    assert abs(outside - 40) < 3 * np.sqrt(40)


@pytest.mark.parametrize(("text", "tolerance"), [("0.9000", 0.5), ("1.1000", 1.0)])
def test_the_tolerance_is_the_way_to_the_edge_on_prints_side(table, text, tolerance):
    compared = table(text)
    compared.noisy("P1", "VaR", 1.0, sd=np.log(2) / (2.5758 * 2**0.5), log=True)  # 0.5 to 2
    assert float(compared.rows[0]["tolerance"]) == tolerance


@pytest.mark.parametrize("call", ["exact", "noisy", "calibrated"])
def test_a_pass_turns_into_differs_when_print_is_moved(table, call):
    def verdict(units, value, width):
        compared = table(f"{units:.1f}e-3" if units % 1 else f"{units:.0f}e-3")
        getattr(compared, call)("P1", "VaR", value, width, note="A note.")
        return compared.rows[0]["verdict"]

    rng, seen = np.random.default_rng(1), Counter()
    for units in rng.integers(-30, 60, 600):
        width = 10 ** rng.uniform(-4, -1.5)
        value = units / 1000 + width * rng.standard_cauchy()
        seen[outcome := verdict(units, value, width)] += 1
        if outcome in verdicts.PASSES:
            moved = [units / 2, units * 2] + [units - 5, units + 5] * (call == "exact")
            assert {verdict(wrong, value, width) for wrong in moved} == {"differs"}
    assert len(seen) == 3 and min(seen.values()) > 5


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda t: t.exact("P1", "VaR", 0.3), "differs .* say why"),
        (lambda t: t.exact("P1", "VaR", 0.268, tolerance=0.1), "states a tolerance"),
        (lambda t: t.exact("P9", "VaR", 0.268), "not among the published"),
        (lambda t: t.exact("P1", "VaR", np.nan, note="A note."), "is nan"),
        (lambda t: t.noisy("P1", "VaR", [0.1, 0.4]), "5 seeds"),
        (lambda t: t.noisy("P1", "VaR", [0, 1, 2, 3, 4], log=True), "no log scale"),
        (lambda t: t.noisy("P1", "VaR", 0.3, interval=(0.1, 0.2)), "in an interval from"),
        (lambda t: t.calibrated("P1", "VaR", 0.268, 0.1), "stand-in"),
    ],
)
def test_a_verdict_without_its_grounds_is_refused(table, add, message):
    with pytest.raises(ReproductionError, match=message):
        add(table())


def test_other_parameters_get_no_verdict(table):
    compared = table(run="custom")
    compared.exact("P1", "VaR", 0.1)
    compared.noisy("P9", "VaR", [0.2])
    assert [row["verdict"] for row in compared.rows] == ["", ""]
    shown = compared._repr_mimebundle_()[0]["text/plain"]
    assert "No verdicts" in shown
    assert compared.rows[0]["published"] not in shown


@pytest.mark.parametrize(("size", "raises"), [([1, 2], True), ([1], True), ([3], False)])
def test_checks_bind_at_the_defaults_and_the_quick_profile(monkeypatch, capsys, size, raises):
    monkeypatch.setattr(catalogue, "defaults", lambda name: {"size": (1, 2)})
    monkeypatch.setattr(catalogue, "profile", lambda name: {"quick": {"size": [1]}})
    monkeypatch.setattr(study, "_set_display", lambda: None)
    run = study.Study("toy/first", {"size": size})
    assert run.as_published == (size == [1, 2])
    if raises:
        with pytest.raises(AssertionError, match="it adds up"):
            run.check(False, "it adds up")
    else:
        run.check(False, "it adds up")
        assert "Not true at these parameters" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({"alpha": 99.9}, "between 0 and 1"),
        ({"scenarios": "many"}, "like 1000, not 'many'"),
        ({"scenarios": np.nan}, "like 1000, not nan"),
        ({"books": "P1"}, "like .'P1'., not 'P1'"),
        ({"books": []}, "like .'P1'., not"),
        ({"books": ["P3"]}, "books has 'P3'; choose from 'P1', 'P2'"),
        ({"books": ["P2", "P2"]}, "twice"),
    ],
)
def test_a_senseless_setting_is_named(monkeypatch, setting, message):
    defaults = {"alpha": 0.999, "scenarios": 1000, "books": ["P1"]}
    monkeypatch.setattr(catalogue, "defaults", lambda name: defaults)
    monkeypatch.setattr(study, "_set_display", lambda: None)
    given = defaults | setting
    with pytest.raises(ReproductionError, match=message):
        study.Study("toy/first", given).among("books", given["books"], ["P1", "P2"])


@pytest.mark.parametrize("kind", ["plot", "semilogy", "scatter", "bar", "fill_between", "stem"])
def test_a_digest_sees_a_change_of_two_percent_but_no_round_off(kind):
    def digest(y):
        figure = Figure()
        getattr(figure.subplots(), kind)(np.arange(20), y)
        return figures.digest(figure)

    y = np.exp(-np.arange(20) / 7)
    assert digest(y) == digest(y * (1 + 1e-12))
    assert digest(y) != digest(y * 1.02)
    assert digest(y) != digest(y[::-1])


def test_the_cache_keeps_value_and_time_for_equal_arguments_only(monkeypatch, tmp_path):
    def run(pd, seed):
        book, model = cw.Portfolio([1.0, 2.0], pd), cw.FactorModel.one_factor(0.2)
        sample, seconds = timing.cached(cw.simulate, book, model, 100, seed=seed)
        return sample.losses.tolist(), seconds

    monkeypatch.setattr(timing, "CACHE", tmp_path)
    first = run(0.3, 0)
    assert run(0.3, 0) == first
    assert run(0.3, 1)[0] != first[0] != run(0.6, 0)[0]
    with pytest.raises(ReproductionError, match="in a module"):
        timing.cached(run, 0.3, 0)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(monkeypatch, tmp_path):
    def interrupt(*_):
        raise KeyboardInterrupt

    path = tmp_path / "results.csv"
    write(path, "old")
    monkeypatch.setattr(type(path), "replace", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write(path, "new")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
