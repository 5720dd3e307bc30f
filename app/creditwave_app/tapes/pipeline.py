"""The four stages in order, for the rating table, the portfolio and the correlations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from typing import Any

from creditwave.checks import InputError
from creditwave.model import FactorModel
from creditwave.portfolio import Portfolio
from creditwave_app import advice
from creditwave_app.tables import cells, memory
from creditwave_app.tables.layout import Layout, cut
from creditwave_app.tables.sources import Source
from creditwave_app.tables.table import Table
from creditwave_app.tapes import checks, saved
from creditwave_app.tapes import options as overrides
from creditwave_app.tapes.checks import Finding, snapshots
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.conversion import deal, fit, loans, matrix, model, obligors, ratings, rows
from creditwave_app.tapes.conversion.model import Dependence
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.proposal import matrix as matrix_proposal
from creditwave_app.tapes.proposal import placement, storage
from creditwave_app.tapes.proposal import portfolio as portfolio_proposal
from creditwave_app.tapes.proposal import ratings as ratings_proposal
from creditwave_app.tapes.proposal.record import Record, Wanted
from creditwave_app.tapes.reading import MatrixReading, PortfolioReading, RatingsReading, Reading

_TABLES = ("portfolio", "ratings", "correlation")
# The choices that an option settles, whose earlier evidence then no longer applies
_CHOICES_OF_OPTIONS = {
    "decimal": [f"{table}.layout.decimal" for table in _TABLES],
    "encoding": [f"{table}.layout.encoding" for table in _TABLES],
    "sheet": ["portfolio.layout.sheet"],
    "ratings_sheet": ["ratings.layout.sheet"],
    "correlation_sheet": ["correlation.layout.sheet"],
    "ratings_column": ["ratings.pd_column"],
    "ratings_unit": ["ratings.unit"],
}


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that reading the files gives."""

    portfolio: Portfolio
    model: FactorModel | None
    reading: Reading
    stored: Reading | None  # as it was saved, before the options changed it
    loans: loans.Loans  # the rows behind the obligors
    who: obligors.Identities
    used: dict[str, list[int]]  # by role, the columns that the portfolio and model came from
    scale: ratings.Scale | None
    correlations: matrix.Correlations | None
    dependence: Dependence | None
    findings: list[Finding]  # the accepted ones too
    notes: list[str]

    @property
    def ratings_source(self) -> str | None:
        """The name of the rating table."""
        return self.scale.table.source if self.scale else None


@dataclass(frozen=True)
class Log:
    """What the stages have to say, in order."""

    evidence: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def record(self, section: str) -> Record:
        """Where a proposal writes its reasons."""
        return Record(section, self.evidence, self.notes)


def read(source: Any, options: Options, with_model: bool, wanted: Sequence[str] = ()) -> Outcome:
    """Read a portfolio, and its model if asked. The `wanted` columns keep their cells."""
    stored = None if options.reading is None else saved.load(options.reading)
    accept = _accepted(stored, options)
    log = Log(dict(stored.evidence) if stored else {})
    _check_coverage(stored, options, with_model, log)

    scale = _read_ratings(stored, options, log)
    tape = _read_loans(source, stored, scale, options, with_model, log)
    try:
        portfolio = obligors.portfolio(tape.loans, tape.who)
        correlations, dependence = (
            _read_dependence(tape, stored, log) if with_model else (None, None)
        )
    except obligors.Disagreement as error:  # a likelier cause than a slip is several dates
        cause = snapshots.find(tape)
        raise InputError(f"{error.finding}; {cause}" if cause else str(error)) from None
    log.findings[:0] = checks.run(checks.OF_THE_PORTFOLIO, tape)

    factor_model = None
    used = tape.used
    if dependence is not None:
        tape = _without_loadings(tape, wanted)
        memory.release()
        factor_model = dependence.checked_model(tape.table, tape.who, options)
        used = used | dependence.used
    reading = Reading(
        portfolio=tape.reading,
        ratings=scale.reading if scale else None,
        correlation=correlations.reading if correlations else (stored or Reading()).correlation,
        accept=accept,
        evidence=log.evidence | _named_by_the_user(tape, options),
    )
    return Outcome(
        portfolio=portfolio,
        model=factor_model,
        reading=reading,
        stored=stored,
        loans=tape.loans,
        who=tape.who,
        used=used,
        scale=scale,
        correlations=correlations,
        dependence=dependence,
        findings=list(dict.fromkeys(log.findings)),
        notes=list(dict.fromkeys(log.notes)),
    )


def read_added(source: Any, held: Outcome, options: Options) -> tuple[deal.Deal, Log]:
    """Read a file of new loans and sales by the reading of the portfolio, `held`."""
    # Which rows to skip, and how a file is stored, belong to one file.
    options = replace(options, skip_rows=(), keep_rows=(), last_row=None, sheet=None)
    layout = replace(held.reading.portfolio.layout, separator=None, sheet=None)
    reading = replace(held.reading, portfolio=replace(held.reading.portfolio, layout=layout))

    log = Log()
    tape = _read_loans(source, reading, held.scale, options, True, log)
    dependence = model.convert(tape.loans, tape.who, tape.reading, held.correlations, options)
    dependence.checked_model(tape.table, tape.who, options)
    assert held.dependence is not None
    holdings = deal.Holdings(held.portfolio, held.who, held.dependence)
    added = deal.convert(tape.loans, tape.who, dependence, holdings, options)
    log.findings.extend(checks.run(checks.OF_ADDED_LOANS, tape))
    log.findings.extend(checks.run(checks.OF_A_DEAL, added))
    return added, log


def read_matrix(
    stored: MatrixReading | None, options: Options, if_asset_correlations: str, log: Log
) -> matrix.Correlations:
    """The correlations in the file that the options name."""
    record = log.record("correlation")
    reading = overrides.matrix_with_options(stored or MatrixReading(), options)
    wanted = matrix_proposal.wanted(reading.kind)
    source = Source.of(options.correlation)
    table, layout = _table(source, reading.layout, wanted, stored is not None, record)
    reading = replace(reading, layout=layout)
    if stored is None or stored.kind != reading.kind:
        reading = matrix_proposal.propose(table, reading, record)
    table = replace(table, decimal=reading.layout.decimal)
    correlations = matrix.convert(table, reading, if_asset_correlations)
    log.notes.extend(correlations.notes)
    log.findings.extend(checks.run(checks.OF_THE_MATRIX, correlations))
    return correlations


def _table(
    source: Source, layout: Layout, wanted: Wanted, is_saved: bool, record: Record
) -> tuple[Table, Layout]:
    """A source's table, with the layout that gave it: the saved one, or else a proposed one."""
    if is_saved:  # a reading that was saved from another format has no separator, or no sheet
        wanted = storage.by_labels(layout, wanted.sheet_option)
    else:
        layout = storage.with_code_page(source, layout, record)
    layout = storage.with_separator_or_sheet(source, layout, wanted, record)
    grid = source.grid(layout)
    if not is_saved:
        layout = placement.propose(grid, layout, wanted, record)
    table = cut(grid, layout)
    if table.margins.rows_below:
        below = advice.named_rows(table.margins.rows_below)
        record.notes.append(f"{table.source}: text below the table, {below}, is left out")
    if table.margins.beside:
        beside = advice.listing(table.margins.beside)
        record.notes.append(f"{table.source}: a second table, with {beside}, is left out")
    return table, layout


def _read_ratings(stored: Reading | None, options: Options, log: Log) -> ratings.Scale | None:
    if options.ratings is None:
        return None
    record = log.record("ratings")
    saved_part = stored.ratings if stored else None
    reading = overrides.ratings_with_options(saved_part or RatingsReading(), options)
    if isinstance(options.ratings, Mapping) or hasattr(options.ratings, "to_frame"):
        source = Source.of_mapping(options.ratings, "ratings", ("rating", "pd"))
    else:
        source = Source.of(options.ratings)
    wanted = ratings_proposal.WANTED
    table, layout = _table(source, reading.layout, wanted, saved_part is not None, record)
    reading = replace(reading, layout=layout)
    if saved_part is None:
        reading = ratings_proposal.propose(table, reading, options.ratings_column, record)
    elif options.ratings_column is not None:
        reading = _with_pd_column(table, reading, options.ratings_column, record)
    if options.ratings_lgd is not None and not _are_alike(options.ratings_lgd, reading.lgd_column):
        reading = ratings_proposal.with_lgd(table, reading, options.ratings_lgd, record)
    scale = ratings.convert(replace(table, decimal=reading.layout.decimal), reading)
    log.findings.extend(checks.run(checks.OF_THE_RATINGS, scale))
    return scale


def _with_pd_column(
    table: Table, stored: RatingsReading, asked: str, record: Record
) -> RatingsReading:
    """A rating table's saved reading, with the column or the horizon that the user now asks for."""
    as_saved = replace(stored, confirmed=list(dict.fromkeys([*stored.confirmed, "pd_column"])))
    if _are_alike(asked, stored.pd_column) or _are_alike(asked, stored.horizon):
        return as_saved
    trial = ratings_proposal.propose(table, stored, asked, Log().record("ratings"))
    if (trial.pd_column, trial.horizon) == (stored.pd_column, stored.horizon):
        return as_saved

    # Horizons and states share one unit, which this month's numbers may be too small to show.
    is_same_quantity = stored.dash_is_zero and trial.dash_is_zero
    upright, side = ratings.upright(table, trial)
    statement = ratings_proposal.stated_unit(upright, side, upright.position(trial.pd_column or ""))
    if trial.pd_column == stored.pd_column or (is_same_quantity and statement is None):
        with_settled_unit = replace(stored, confirmed=["unit"])
        proposed = ratings_proposal.propose(table, with_settled_unit, asked, record)
        return replace(proposed, confirmed=trial.confirmed)
    return ratings_proposal.propose(table, stored, asked, record)


def _are_alike(header: str, saved_header: str | None) -> bool:
    return saved_header is not None and cells.loosely(header) == cells.loosely(saved_header)


def _new_roles(stored: PortfolioReading, options: Options) -> list[str]:
    """The roles that the options give to other columns than the saved reading does."""

    def spellings(headers: list[str]) -> list[str]:
        return sorted(map(cells.loosely, headers))

    return [
        role
        for role, headers in options.named_columns().items()
        if headers and spellings(headers) != spellings(stored.columns.get(role, []))
    ]


def _read_loans(
    source: Any,
    stored: Reading | None,
    scale: ratings.Scale | None,
    options: Options,
    with_model: bool,
    log: Log,
) -> Tape:
    record = log.record("portfolio")
    reading = overrides.portfolio_with_options((stored or Reading()).portfolio, options)
    wanted = portfolio_proposal.wanted(options)
    table, layout = _table(Source.of(source), reading.layout, wanted, stored is not None, record)
    reading = replace(reading, layout=layout)
    for header in options.named_units():
        table.position(header)
    choices = rows.RowChoices.of(table, options)
    if stored is None:
        reading = portfolio_proposal.propose(table, reading, options, choices, with_model, record)
    else:
        fit.refuse_stray_units(stored.portfolio, table, options.reading)
        reading = fit.to_table(reading, table, options)
        new_roles = _new_roles(stored.portfolio, options)  # the reading lacks their units
        reading = portfolio_proposal.describe_columns(table, table, reading, new_roles, record)

    table = replace(table, decimal=reading.layout.decimal)
    if stored is not None and options.decimal is None:
        fit.refuse_another_mark(table, reading, choices)
    elif options.decimal is not None:  # a mark that was proposed is that of every column
        other_decimal = fit.with_other_mark(table, reading, choices)
        reading = replace(reading, other_decimal=other_decimal or None)
        record.because("other_decimal", "Their numbers have the other decimal mark.")
    if not table.has_header:
        reading = replace(reading, column_count=len(table.header))
        record.because("column_count", "There is no header, so another count is refused.")
    converted = loans.convert(table, reading, scale, choices)
    log.notes.extend(converted.notes)
    who = obligors.Identities.of(converted.columns, reading.join_by_name)
    return Tape(converted, who, reading, scale, options, choices, with_model)


def _read_dependence(
    tape: Tape, stored: Reading | None, log: Log
) -> tuple[matrix.Correlations | None, Dependence]:
    options = tape.options
    if_asset_correlations = model.if_asset_correlations(tape.columns, options)
    correlations = None
    if options.correlation is not None:
        saved_part = stored.correlation if stored else None
        correlations = read_matrix(saved_part, options, if_asset_correlations, log)
        if (
            stored is None
            or saved_part is None
            or "loadings" in _new_roles(stored.portfolio, options)
        ):
            loadings = tape.reading.columns.get("loadings", [])
            factors = matrix_proposal.factors(
                loadings, correlations.labels, log.record("correlation")
            )
            correlations = replace(
                correlations, reading=replace(correlations.reading, factors=factors)
            )
    dependence = model.convert(tape.loans, tape.who, tape.reading, correlations, options)
    log.notes.extend(dependence.notes)
    return correlations, dependence


def _without_loadings(tape: Tape, wanted: Sequence[str]) -> Tape:
    """As text, the loadings can outweigh all the rest, and the model is about to copy them."""
    kept = [tape.table.position(header) for header in wanted]
    freed = [column for column in tape.columns.all("loadings") if column not in kept]
    if not freed:
        return tape
    columns = replace(tape.columns, table=tape.table.emptied(freed))
    return replace(tape, loans=replace(tape.loans, columns=columns))


def _accepted(stored: Reading | None, options: Options) -> list[str]:
    codes = list(dict.fromkeys([*(stored.accept if stored else []), *options.accept]))
    for code in codes:
        if code not in checks.CODES:
            nearest = get_close_matches(str(code), checks.CODES, 1)
            remedy = (
                f"perhaps it is {nearest[0]!r}"
                if nearest
                else f"choose from {', '.join(checks.CODES)}"
            )
            where = "" if code in options.accept else f"{options.reading}: "
            raise InputError(f"{where}no warning has the code {code!r}; {remedy}")
    return codes


def _check_coverage(stored: Reading | None, options: Options, with_model: bool, log: Log) -> None:
    """A saved reading holds no paths, so the run must name the same tables again."""
    if stored is None:
        return
    has_other_pds = options.pd is not None or bool(options.named_columns().get("pd"))
    if stored.ratings is not None and options.ratings is None and not has_other_pds:
        raise InputError(
            f"{options.reading}: the reading takes the PDs from a rating table; give it with "
            f"{advice.option('ratings', 'FILE')}"
        )
    messages = [
        f"the reading does not cover the {name} table, so the layout of that table is guessed; "
        "save the reading again"
        for name, part in (("ratings", stored.ratings), ("correlation", stored.correlation))
        if part is None and getattr(options, name) is not None
    ]
    if with_model and stored.correlation is not None and options.correlation is None:
        option = advice.option("correlation", "FILE")
        messages.append(f"the reading covers correlations, and none are used; add {option}")
    for message in messages:
        log.findings.append(Finding(checks.NOT_IN_THE_READING, f"{options.reading}: {message}"))


def _named_by_the_user(tape: Tape, options: Options) -> dict[str, str]:
    keys = [f"columns.{role}" for role in options.columns]
    keys += [f"units.{tape.table.header[tape.table.position(h)]}" for h in options.named_units()]
    if "id" in options.columns:
        keys.append("join_by_name")
    paths = [f"portfolio.{key}" for key in keys]
    for keyword, choices in _CHOICES_OF_OPTIONS.items():
        if getattr(options, keyword) is not None:
            paths += choices
    evidence = dict.fromkeys(paths, "As you said.")
    evidence["portfolio.confirmed"] = (
        "What you have said outright, which the checks do not question."
    )
    return evidence
