"""The article that opens the report, and the README's scoreboard and findings.

What they say of a paper comes from its notebooks, so that no result is typed here.
"""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby

from reproduce import outcomes
from reproduce.catalogue import PAPERS
from reproduce.findings import Findings, address, is_unconfirmed, link
from reproduce.outcomes import AGREES, DIFFERS, OUTCOMES, UNDECIDED, standing
from reproduce.stored import Record
from reproduce.study import PARTS
from reproduce.verdicts import COVERAGE, inputs_of
from reproduce.words import anchor, first_sentence, heading, listing, markdown_table, plain, plural

SUBJECT = """\
A bank holds capital against the value at risk (VaR) or the expected shortfall (ES) of its loans, \
and shares that capital among the borrowers by their risk contributions. Simulating so far into \
the tail is slow, and the three papers replicated here use wavelets to do better. We wrote their \
methods anew from the text, without the authors' code, and rebuilt every table and figure."""
INFERRED = """\
Each paper's numbers depend on something that its text omits, or states otherwise. Where we \
recovered such an input from the published numbers themselves, those numbers agree by \
construction, and are never counted as reproduced. The test of an inferred input is what else it \
predicts."""
METHOD = f"""\
Each published value is compared with an interval around ours. For a deterministic value the \
interval comes from the published digits. For a simulated one it is the range that holds \
{COVERAGE:.0%} of our own runs, so about one value in a hundred will differ by chance. A value \
agrees only if the interval holds it and excludes both half and twice that value. If the interval \
holds those too, the value is undecided, unless a joint test decides it. A value that follows from \
other published values, such as a relative error, or that repeats another table, is not counted \
again.

A verdict says whether we obtain what was published. Whether that is near the truth is a second \
question, which our error-controlled method, `cw.Adaptive`, answers. A claim is judged with the \
authors' method, settings and range. Run times are shown and never judged. We read the authors' \
manuscripts as extracted text, so the numbering is theirs, and may differ from the journals'. \
Ishitani's tables have no numbers, and we number them in order."""
JOINT_TESTS = f"""\
More runs cannot narrow the range of a single noisy value. But the values in a row come from one \
sample and move together, so their pattern can be tested against our simulated rows. Each test \
was chosen before we ran it, and rejects at a p-value of {1 - COVERAGE:.2f} or less. It decides \
nothing unless it also rejects the published values doubled. \
[The tests' page](README.md#joint-tests) defines them, and shows how often they reject our own \
runs."""
_JOINT_OUTCOMES = {"within-noise": "agrees", "differs": "differs", "": "too little power"}
_STANDINGS = {
    AGREES: "Agree",
    DIFFERS: "Differ",
    UNDECIDED: "Undecided",
    outcomes.USED_TO_INFER: "Used to infer an input",
    outcomes.COUNTED_ELSEWHERE: "Derived or repeated",
}

Papers = dict[str, Findings]


def article(papers: Papers) -> list[str]:
    """The article's paragraphs."""
    parts = ["## Summary", scoreboard(papers, page=""), SUBJECT]
    parts += ["## The exhibits, one by one", outcomes.RULE, _inputs_in_brief(papers)]
    for paper, findings in papers.items():
        parts += [f"**{PAPERS[paper].authors}**", _exhibits(paper, findings)]
    parts += ["## Inputs that we inferred", INFERRED, _inferred_inputs(papers)]
    for paper, findings in papers.items():
        parts += [f"## {PAPERS[paper].authors}", f"*{PAPERS[paper].title}*"]
        for name, title in PARTS.items():
            if name != "headline" and (texts := findings.part(name)):
                parts.append(" ".join([f"**{title}.**", *texts]))
    parts += ["## How a value is judged", METHOD, _values(papers)]
    return [*parts, "### Joint tests", JOINT_TESTS, _joint_tests(papers)]


def scoreboard(papers: Papers, page: str) -> str:
    """The count of exhibits by outcome, as a sentence and by paper. `page` is the report's path."""
    header = ["Paper", "Exhibits", *(name.capitalize() for name in OUTCOMES)]
    lines = [[*header, "Claims that hold", "Errata"]]
    totals: Counter[str] = Counter()
    for paper, findings in papers.items():
        counts = Counter(judgement.outcome for judgement in findings.judgements(paper))
        totals += counts
        authors = PAPERS[paper].authors
        claims = f"{len(findings.claims_that_hold())} of {len(findings.of('claim'))}"
        numbers = [counts.total(), *(counts[name] for name in OUTCOMES)]
        name = f"[{authors}]({page}#{anchor(authors)})"
        lines.append([name, *map(str, numbers), claims, _errata(findings)])

    failures = totals[outcomes.NOT_REPRODUCED]
    failed = f"We could not reproduce {failures} at all." if failures else "None fails entirely."
    sentence = (
        f"Of the three papers' {totals.total()} tables and figures, we reproduce "
        f"{totals[outcomes.REPRODUCED]} outright, {totals[outcomes.GIVEN_AN_INPUT]} once an input "
        f"is inferred that the paper omits or states otherwise, and {totals[outcomes.PARTLY]} in "
        f"part. {failed} The other "
        f"{totals[outcomes.NOTHING_TO_JUDGE]} hold nothing to judge, such as inputs or run times."
    )
    return f"{sentence}\n\n{markdown_table(lines)}"


def headlines(papers: Papers) -> str:
    """The README's list of what matters most."""
    texts = [text for findings in papers.values() for text in findings.part("headline")]
    return "\n".join(f"- {text}" for text in texts)


def _errata(findings: Findings) -> str:
    unconfirmed = sum(map(is_unconfirmed, findings.errata()))
    confirmed = len(findings.errata()) - unconfirmed
    return f"{confirmed}, and {unconfirmed} unconfirmed" if unconfirmed else str(confirmed)


def _exhibits(paper: str, findings: Findings) -> str:
    lines = [["Exhibit", "Outcome", "Counted", "Why"]]
    for exhibit, outcome, evidence, cause in findings.judgements(paper):
        record = findings.showing(exhibit)[0]
        subject = plain(first_sentence(record["caption"]).partition(";")[0].rstrip("."))
        name = f"[{heading(exhibit)}]({address(record)}). {subject}"
        lines.append([name, outcome.capitalize(), evidence, plain(cause)])
    return markdown_table(lines)


def _inputs_in_brief(papers: Papers) -> str:
    """The lines on the exhibits name these inputs before their own section defines them."""
    names = [f"the {record['name']}" for each in papers.values() for record in each.of("inferred")]
    where = "[the next section](#inputs-that-we-inferred)"
    return f"The inferred inputs are {listing(names)}; {where} defines each." if names else ""


def _inferred_inputs(papers: Papers) -> str:
    lines = [["Input", "What we inferred", "From which values", "What it then predicts"]]
    for paper, findings in papers.items():
        for record in findings.of("inferred"):
            name = record["name"]
            sources = [row for row in findings.rows if row["used_to_infer"] == name]
            resting_on_it = [row for row in findings.rows if name in inputs_of(row)]
            lines.append(
                [
                    f"{PAPERS[paper].first_author}: [the {name}]({address(record)})",
                    plain(record["statement"]),
                    f"{plain(record['source'])} ({plural(len(sources), 'value')})",
                    _predictions(resting_on_it) or "No other published value.",
                ]
            )
    return markdown_table(lines)


def _predictions(rows: Iterable[Record]) -> str:
    """By exhibit, how many of the values that could be decided agree."""
    decided = [row for row in rows if standing(row) in (AGREES, DIFFERS)]
    parts = []
    for exhibit, run in groupby(decided, key=lambda row: row["exhibit"]):
        agree = [standing(row) == AGREES for row in run]
        parts.append(f"{sum(agree)} of {len(agree)} in {heading(exhibit)}")
    return f"Values that agree: {listing(parts)}." if parts else ""


def _values(papers: Papers) -> str:
    lines = [["Paper", "Values, apart from run times", *_STANDINGS.values()]]
    for paper, findings in papers.items():
        counts = Counter(map(standing, findings.rows))
        numbers = [counts[name] for name in _STANDINGS]
        lines.append([PAPERS[paper].first_author, *map(str, [sum(numbers), *numbers])])
    return markdown_table(lines)


def _joint_tests(papers: Papers) -> str:
    lines = [["Values", "Test", "Our draws", "p", "p if doubled", "Outcome"]]
    for paper, findings in papers.items():
        for table in findings.of("table"):
            where = f"{PAPERS[paper].first_author}, {heading(table['exhibit'])}"
            for test in table.get("joint_tests", []):
                values = f"{where}: {plain(test['label'])} ({link(table)})"
                figures = [f"{test['draws']:,}", test["p"], test["p_if_doubled"]]
                lines.append([values, test["test"], *figures, _JOINT_OUTCOMES[test["verdict"]]])
    return markdown_table(lines)
