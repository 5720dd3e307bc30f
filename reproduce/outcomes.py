"""The rule that turns the verdicts on values and claims into one outcome for each exhibit."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from reproduce.stored import Record
from reproduce.verdicts import PASSES, inputs_of
from reproduce.words import first_sentence, heading, listing, plural

# What one published value counts as
AGREES = "agrees"
DIFFERS = "differs"
UNDECIDED = "undecided"
USED_TO_INFER = "used to infer"
COUNTED_ELSEWHERE = "counted elsewhere"
RUN_TIME = "run time"

# The outcomes of a table or figure
REPRODUCED = "reproduced"
GIVEN_AN_INPUT = "reproduced given an inferred input"
PARTLY = "partly reproduced"
NOT_REPRODUCED = "not reproduced"
NOTHING_TO_JUDGE = "nothing to judge"
OUTCOMES = [REPRODUCED, GIVEN_AN_INPUT, PARTLY, NOT_REPRODUCED, NOTHING_TO_JUDGE]

RULE = """\
A table is judged by its values, apart from run times and those that are not counted. We have not \
seen the figures, because our copies of the papers hold only their text. So a figure is judged \
only by what that text says of it. An exhibit is **reproduced** if all that could be decided \
agrees, **not reproduced** if none of it does, and **partly reproduced** in between. If it rests \
on an input that we inferred, or helped to infer one, it is at best **reproduced given an \
inferred input**. Where nothing could be decided, there is **nothing to judge**."""


class Judgement(NamedTuple):
    """One exhibit's line in the report."""

    exhibit: str
    outcome: str
    evidence: str  # what was counted
    cause: str  # one sentence


def standing(row: Record) -> str:
    """What a published value counts as. A derived value counts only if it differs."""
    verdicts = {row["verdict"], row.get("joint_verdict")}
    if "timing" in verdicts:
        return RUN_TIME
    if row.get("repeats"):
        return COUNTED_ELSEWHERE
    if "differs" in verdicts:
        return DIFFERS
    if row.get("used_to_infer"):
        return USED_TO_INFER
    if row.get("derived"):
        return COUNTED_ELSEWHERE
    return AGREES if verdicts & set(PASSES) else UNDECIDED


def outcome(agreeing: int, differing: int, inferred: Sequence[str]) -> str:
    """`RULE`, for so many pieces of evidence of each kind."""
    if differing:
        return PARTLY if agreeing else NOT_REPRODUCED
    if not agreeing:
        return NOTHING_TO_JUDGE
    return GIVEN_AN_INPUT if inferred else REPRODUCED


def of_table(exhibit: str, rows: Sequence[Record]) -> Judgement:
    """From the rows of its published values."""
    counts = Counter(map(standing, rows))
    judged = [row for row in rows if standing(row) != RUN_TIME and not row.get("repeats")]
    inferred = _unique(name for row in judged for name in inputs_of(row))
    result = outcome(counts[AGREES], counts[DIFFERS], inferred)

    if counts[DIFFERS]:
        causes = _unique(first_sentence(row["cause"]) for row in rows if standing(row) == DIFFERS)
        cause = _one_sentence(causes)
    elif result == NOTHING_TO_JUDGE:
        cause = _why_nothing_is_judged(counts)
    else:
        cause = _why_it_agrees(rows, inferred)
    return Judgement(exhibit, result, _tally(counts), cause)


def of_figure(exhibit: str, claims: Sequence[Record]) -> Judgement:
    """From those of a paper's claims that its text makes about this figure."""
    claims = [claim for claim in claims if exhibit in claim.get("figures", {})]
    failed = [claim for claim in claims if not claim["figures"][exhibit]]
    inferred = _unique(name for claim in claims for name in inputs_of(claim))
    result = outcome(len(claims) - len(failed), len(failed), inferred)
    if not claims:
        return Judgement(exhibit, result, "", "The text says what is drawn, and not what it shows.")

    evidence = f"{len(claims) - len(failed)} of {plural(len(claims), 'statement')} confirmed"
    statements = listing([f"that {claim['gist']}" for claim in failed or claims])
    if failed:
        cause = f"Our figure does not confirm {statements}"
        if all(claim["outcome"].startswith("holds") for claim in failed):
            cause += "; but it shows one sample and a few obligors, and over all the claim holds"
    else:
        cause = f"Our figure confirms {statements}{_given(inferred)}"
        if any(claim.get("stricter") for claim in claims):
            cause += "; we chose a criterion for this after seeing the result"
    return Judgement(exhibit, result, evidence, f"{cause}.")


def _one_sentence(sentences: Sequence[str]) -> str:
    first, *others = (sentence.rstrip(".") for sentence in sentences)
    return "; ".join([first, *(text[0].lower() + text[1:] for text in others)]) + "."


def _why_it_agrees(rows: Sequence[Record], inferred: Sequence[str]) -> str:
    agreeing = [row for row in rows if standing(row) == AGREES]
    verdicts = {row["verdict"] for row in agreeing}
    ways = ["exactly"] if "match" in verdicts else []
    if verdicts != {"match"}:
        ways.append("within sampling noise")
    cause = f"The counted values agree {' or '.join(ways)}"
    if any(standing(row) == UNDECIDED for row in rows):
        cause = cause.replace("The counted values", "The values that could be tested")

    fitted = [row for row in rows if standing(row) == USED_TO_INFER]
    if all(row["verdict"] == "match" for row in fitted) and fitted:
        return (
            f"{cause}, and the others to the last digit once we infer {_named(inferred)} from them."
        )
    cause += _given(inferred)
    if jointly := sum(row["verdict"] not in PASSES for row in agreeing):
        cause += f"; for {jointly} of them a joint test decides"
    if repeated := _unique(heading(row["repeats"]) for row in rows if row.get("repeats")):
        cause += f"; the rows that repeat {listing(repeated)} are judged there"
    return f"{cause}."


def _why_nothing_is_judged(counts: Counter[str]) -> str:
    contents = {
        RUN_TIME: "run times, which depend on the machine and the code",
        USED_TO_INFER: "values from which we inferred an input",
        COUNTED_ELSEWHERE: "values that follow from other published ones",
        UNDECIDED: "values that are too noisy to test",
    }
    held = [text for kind, text in contents.items() if counts[kind]]
    return f"It holds only {', and '.join(held) or 'inputs'}."


def _tally(counts: Counter[str]) -> str:
    parts = {
        "agrees" if counts[AGREES] == 1 else "agree": counts[AGREES],
        "differs" if counts[DIFFERS] == 1 else "differ": counts[DIFFERS],
        "undecided": counts[UNDECIDED],
        "not counted": counts[USED_TO_INFER] + counts[COUNTED_ELSEWHERE],
    }
    return ", ".join(f"{count} {word}" for word, count in parts.items() if count)


def _given(inferred: Sequence[str]) -> str:
    return f", given {_named(inferred)}" if inferred else ""


def _named(inferred: Sequence[str]) -> str:
    return listing([f"the {name}" for name in inferred])


def _unique(items: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(items))
