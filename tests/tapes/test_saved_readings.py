"""A reading that was checked once serves next month's file, and nothing is guessed again."""

import re
import warnings
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import creditwave as cw
from creditwave_app.tapes import saved
from tests.tapes.runs import reading, tape

STORED = Path(__file__).parents[1] / "field-cases" / "reading-format-1.toml"
JANUARY = (
    "Loan book, January / Name;Sector;Drawn;PD (%);LGD / Alder;Steel;100,5;1;0,4 / "
    "Birch;Homes;199,5;2;0,5 / Total;;300;; / Source: the ledger of January"
)


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(text=JANUARY, flags="--column exposure=Drawn", **others):
    found = tape(text, flags, **others)
    assert not found.refusal, found.refusal
    Path("r.toml").write_text(found.toml, "utf-8")
    return found


def edit(old, new):
    text = Path("r.toml").read_text("utf-8")
    assert old in text
    Path("r.toml").write_text(text.replace(old, new, 1), "utf-8")


def repeat(text=JANUARY, flags="", **others):
    return tape(text, f"--reading r.toml {flags}", **others)


def test_other_rows_another_order_and_new_columns():
    save().gives(300, 2.397)
    february = (
        "Loan book, February / Drafted by finance / LGD;count;Drawn;Name;rho;PD (%);Sector / "
        "0,4;7;1.000;Alder;0,9;1;Steel / ;;1.000;Total steel;;; / 0,5;9;200;Birch;0,9;2;Homes / "
        "0,5;2;300;Cedar;0,9;4;Homes / ;;1.500;Total;;; / Source: the ledger of February"
    )
    found = repeat(february, "--accept pools --accept unused-column").gives(1500, 12, obligors=3)
    assert list(found.book.groups) == ["count", "rho", "Sector"]


def test_a_better_header_in_a_new_column_changes_nothing_but_warns():
    save("Name,Balance,PD,LGD / A,100,0.01,0.5", "")
    later = "Name,Balance,EAD,PD,LGD / A,100,900,0.01,0.5"
    tape(later).gives(900, 4.5)
    repeat(later).gives(100, 0.5, warning="'Balance', 'EAD'").follow().gives(900, 4.5)


def test_a_new_title_changes_no_unit_but_warns():
    save("Name,EAD,PD,LGD / A,100,0.5,0.5", "")
    later = "PD in percent / Name,EAD,PD,LGD / A,100,0.5,0.5"
    tape(later).gives(100, 0.25)
    repeat(later).gives(100, 25, warning="says percent").follow().gives(100, 0.25)


def test_the_checks_still_run():
    save("Name,Currency,EAD,PD,LGD / A,EUR,100,0.01,0.5 / B,EUR,50,0.01,0.5", "")
    found = repeat("Name,Currency,EAD,PD,LGD / A,EUR,100,0.01,0.5 / B,USD,50,0.01,0.5")
    assert found.codes == ["currencies"]


def test_a_missing_column_is_refused_by_name():
    save()
    repeat(JANUARY.replace("Drawn", "Balance")).refuses("there is no column 'Drawn'")
    repeat(JANUARY.replace("Drawn", "Balance"), "--column exposure=Balance").gives(300, 2.397)
    repeat("a;b / 1;2").refuses("no row has the columns 'Name'")


def test_a_missing_column_is_refused_with_remedies_that_work():
    save("Name,EAD,PD,LGD,rho / A,100,0.01,0.5,0.1", "", rho=None)
    refusal = repeat("Name,EAD,PD,Loss / A,100,0.01,0.3").refuses("'LGD', which the reading takes")
    refusal.follow(0, HEADER="Loss").gives(100, 0.3)
    refusal.follow(1, VALUE="0.4").gives(100, 0.4)
    repeat("EAD,PD,LGD / 100,0.01,0.5").refuses("no column 'Name'").follow(1).gives(100, 0.5)
    repeat("Name,EAD,LGD / A,100,0.5", "--pd 0.02").gives(100, 1)
    repeat("Name,EAD,PD,LGD / A,100,0.01,0.5", rho=None).refuses("no column 'rho'")


@pytest.mark.parametrize(("old", "new"), [",.", ".,"])
def test_another_decimal_mark_is_refused(old, new):
    save("Name;EAD;PD;LGD / A;100#5;0#01;0#5".replace("#", old), "")
    later = "Name;EAD;PD;LGD / A;100#125;0#02;0#5".replace("#", new)
    refusal = repeat(later).refuses("columns 'PD', 'LGD': a number has a decimal")
    refusal.follow(0).gives(100.125, 1.00125)
    refusal.follow(1).gives(100125, 1001.25)


def test_columns_with_different_marks_stay_as_they_were_saved():
    save("Name;EAD;PD;LGD / A;1.000;0.01;0,5", "--decimal ,").gives(1000, 5)
    repeat("Name;EAD;PD;LGD / A;2.000;0.01;0,5").gives(2000, 10)
    repeat("Name;EAD;PD;LGD / A;2.000;0.01;0.5").refuses("column 'LGD': a number has a decimal")


def test_without_a_header_a_new_column_is_refused():
    save("A,100,0.01,0.5", "--no-header --column exposure=2 --column pd=3 --column lgd=4")
    repeat("A,200,0.01,0.5").gives(200, 1)
    repeat("A,7,0.9,0.01,0.5").refuses("5 columns and no header")


def test_a_unit_under_a_misspelt_header_is_refused():
    text = "Name,EAD,PD,LGD / A,100,0.5,0.5"
    save(text, "")
    edit('PD = "fraction"', 'PDs = "percent"')
    repeat(text).refuses("r.toml: .* has 'PDs', which is not a column")


@pytest.mark.parametrize(
    ("first", "later", "expected_loss"),
    [("", "1y", 0.1), ("", "3Y", 0.3), ("--ratings-column 3", "3", 0.3)],
)
def test_choosing_a_horizon_keeps_the_saved_unit(first, later, expected_loss):
    book = "Name,EAD,Rating,LGD / A,100,A,1"
    save(book, f"--ratings g.csv {first}", g="Rating,1Y,3Y / A,0.5,1.5 / B,2,6")
    small = "Rating,1Y,3Y / A,0.1,0.3 / B,0.2,0.6"
    repeat(book, f"--ratings g.csv --ratings-column {later}", g=small).gives(100, expected_loss)


def test_a_flag_that_repeats_the_reading_keeps_what_was_edited():
    book = "Name,Kind,EAD,PD,LGD / A,Homes,100,0.01,1"
    flags = "--column asset_class=Kind --rho basel"
    Path("r.toml").write_text(re.sub("Homes = .*", 'Homes = "revolving"', save(book, flags).toml))
    assert repeat(book, flags).asset_correlations[0, 0] == pytest.approx(0.04)

    book = "Name,EAD,Rating / A,100,A"
    flags = "--ratings g.csv --ratings-lgd LGD"
    save(book, flags, g="Rating,PD,LGD / A,0.01,0.5")
    edit('lgd_unit = "fraction"', 'lgd_unit = "percent"')
    repeat(book, flags, g="Rating,PD,LGD / A,0.01,50").gives(100, 0.5)


def test_a_flag_replaces_the_evidence_for_what_it_overrides():
    book = "Name,EAD,Rating,LGD / A,100,A,1"
    save(book, "--ratings g.csv", g="Rating,PD (%) / A,0.5")
    text = repeat(book, "--ratings g.csv --ratings-unit bp").toml
    assert '# As you said.\nunit = "bp"' in text


def test_a_matrix_that_is_no_longer_in_percent_is_refused_with_the_cause():
    book = "Name,Sector,EAD,PD,LGD / A,x,100,0.01,1 / B,y,100,0.01,1"
    save(book, "--correlation m.csv", m=",x,y / x,100,40 / y,40,100")
    fractions = ",x,y / x,1,0.4 / y,0.4,1"
    repeat(book, "--correlation m.csv", m=fractions).refuses('in percent; .* unit = "fraction"')
    edit('unit = "percent"', 'unit = "fraction"')
    assert repeat(book, "--correlation m.csv").factor_correlation == pytest.approx(0.4)


def test_a_person_can_edit_it_and_flags_override_it():
    save()
    edit('"PD (%)" = "percent"', '"PD (%)" = "bp"')
    repeat().gives(300, 0.02397, warning="says percent")
    repeat(flags="--percent 'PD (%)'").gives(300, 2.397)
    repeat(flags="--percent 'PD (%)' --where Sector=Steel").gives(100.5, 0.402)


def test_flags_about_the_file_are_saved_and_those_about_single_rows_are_not():
    text = "Name,Bank,EAD,PD / A,North,100,0.01 / B,North,70,0.01 / C,South,40,0.01"
    save(text, "--where Bank=North --lgd 0.5 --skip-rows 3").gives(100, 0.5)
    repeat(text).gives(170, 0.85)


def test_it_covers_the_rating_table_and_the_matrix():
    book = "Name,Sector,EAD,Rating,LGD / A,x,100,A,1 / B,y,100,B,1"
    flags = "--ratings g.csv --correlation m.csv"
    tables = {"g": "Grade,1Y,3Y / A,0.5,1.5 / B,2,6", "m": ",x,y / x,100,40 / y,40,100"}
    save(book, f"{flags} --ratings-column 3Y", **tables).gives(200, 7.5)
    # No number is above 1 now, so a guess would take these for fractions.
    tables = {"g": "3Y,Grade,1Y / 0.3,A,0.1 / 0.6,B,0.2", "m": ",y,x / y,100,30 / x,30,100"}
    found = repeat(book, flags, **tables).gives(200, 0.9)
    assert found.factor_correlation == pytest.approx(0.3)
    repeat(book).refuses("takes the PDs from a rating table; give it with --ratings")
    assert repeat(book, "--ratings g.csv").codes == ["not-in-reading"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "format = 2", "from a newer version"),
        ("format = 1", "", "not a saved reading"),
        ("[portfolio.units]", "[portfolio.units", "damaged, as it is not TOML"),
        ("join_by_name", "join_by_names", "'join_by_names' .* unknown; perhaps .*'join_by_name'"),
        ("[warnings]", "[extras]\n[warnings]", "'extras' is unknown"),
        ('exposure = "Drawn"', 'exposures = "Drawn"', "'exposures' is not a role"),
        ('= "percent"', '= "per cent"', "is 'per cent'; give 'percent'"),
        ("unnamed = true", 'unnamed = "yes"', "unnamed is 'yes'; give true or false"),
        ("constants = {}", "constants = {lgd = 45}", "lgd is 45.0; give a fraction"),
        ("accept = []", 'accept = ["currency"]', "r.toml: no warning .* 'currencies'"),
    ],
)
def test_a_damaged_reading_is_refused_with_the_cause(old, new, cause):
    save()
    edit(old, new)
    repeat().refuses(cause)


def test_a_reading_that_was_cut_short_is_refused():
    text = save().toml.rstrip()
    for length in range(0, len(text), 7):
        Path("r.toml").write_text(text[:length], "utf-8")
        with pytest.raises(cw.InputError, match="^r.toml: "):
            saved.load("r.toml")


@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    line=st.integers(0, 100),
    value=st.sampled_from(['""', '"x"', "-1", "2", "nan", "true", "[]", '[""]', "[1]", "{}"]),
)
def test_any_edit_gives_a_portfolio_or_a_refusal(line, value):
    lines = save().toml.splitlines()
    choices = [number for number, text in enumerate(lines) if re.match(r"[^#]+ = ", text)]
    number = choices[line % len(choices)]
    lines[number] = f"{lines[number].partition(' = ')[0]} = {value}"
    Path("r.toml").write_text("\n".join(lines), "utf-8")
    found = repeat()
    assert found.refusal or np.isfinite(found.book.expected_loss)


def test_the_evidence_stands_above_each_choice_and_survives_a_second_save():
    text = save().toml
    assert '# In percent, as \'PD (%)\' says.\n"PD (%)" = "percent"' in text
    assert repeat().toml == text


def test_headers_that_toml_must_escape():
    header = 'PD "a.b"\\ = [#] é'
    Path("b.csv").write_text('EAD,"{}",LGD\n100,2,1\n'.format(header.replace('"', '""')), "utf-8")
    keywords = {"columns": {"pd": header}, "percent": [header]}
    cw.read_portfolio("b.csv", save_reading="r.toml", **keywords)
    assert cw.read_portfolio("b.csv", reading="r.toml").pd[0] == 0.02


def test_in_python(caplog):
    Path("b.csv").write_text("Name,EAD,PD\nA,100,0.01\nB,50,0.02\n")
    with pytest.warns(UserWarning, match=r"\[no-lgd\]") as caught:
        cw.read_portfolio("b.csv")
    assert [(entry.message.code, entry.filename) for entry in caught] == [("no-lgd", __file__)]
    with warnings.catch_warnings(), caplog.at_level("INFO", "creditwave"):
        warnings.simplefilter("error")
        cw.read_portfolio("b.csv", accept=["no-lgd"], skip_rows=[3], save_reading="r.toml")
        book, _ = cw.read_portfolio_and_model("b.csv", rho=0.2, reading="r.toml")
    assert len(book) == 2
    assert "accepted [no-lgd]" in caplog.text and "not saved with the reading" in caplog.text
    with pytest.raises(cw.InputError, match="would replace b.csv"):
        cw.read_portfolio("b.csv", save_reading="b.csv")


def test_a_stored_reading_of_format_1(monkeypatch):
    """Users keep such files, so this one must never be changed."""
    monkeypatch.chdir(STORED.parent)
    tables = "--ratings format-1-ratings.csv --correlation format-1-matrix.csv"
    found = reading(f"format-1-book.csv {tables} --reading {STORED.name} --rho basel")
    found.gives(1375, 0.45 * (1150 * 0.011 + 225 * 0.05), obligors=2)
    assert found.factor_correlation == pytest.approx(0.4)
    assert found.asset_correlations[1, 1] == pytest.approx(0.15)


def test_saving_needs_a_path():
    Path("book.csv").write_text("exposure,pd,lgd\n100,0.01,0.5\n")
    with pytest.raises(cw.InputError, match="give the path"):
        cw.read_portfolio("book.csv", save_reading=True)
