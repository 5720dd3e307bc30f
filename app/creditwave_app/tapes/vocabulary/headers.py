"""What a header says about the role of its column."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

from creditwave_app.tapes.vocabulary import words

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_LETTER = re.compile(r"[^\W\d]")
_LONGEST_HEADER = 80  # characters; a longer cell is prose
# The roles that tell a header from the titles above it
_MAIN_ROLES = ("id", "name", "exposure", "pd", "rating", "lgd", "recovery", "rho", "sector")
_HINTED_ROLES = ("exposure", "pd", "lgd", "recovery", "rating", "rho")
_FIRST_LAST_RESORT = 4  # among the ranks of the exposure in `words.toml`
_YEARS = r"(?:y|yr|yrs|years?|j|jahre?n?|ans?|anos?|年)"
_NUMBER_WORDS = ["one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
_AS_DIGITS = {word: str(number) for number, word in enumerate(_NUMBER_WORDS, 1)}


@lru_cache(4096)
def split(text: str) -> tuple[str, ...]:
    """The words of a text, without case or accents. "StressedPD" has two, and "per cent" one."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))
    text = unicodedata.normalize("NFC", text)
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", text).casefold()
    text = re.sub(r"(per|pour|por)[\W_]+(?=cent|ciento|mille)", r"\1", text)
    text = re.sub(r"basis[\W_]*(?:points?|pts?|pnts?)(?![a-z])", "bps", text)
    return tuple(re.findall(r"[^\W_]+|[%‰‱]", text))


def has_word(text: str, list_name: str) -> bool:
    """Whether a text has a word of one of the lists."""
    return not words.named(list_name).isdisjoint(split(text))


@lru_cache(2**14)
def key(header: str, brackets: bool = False) -> str:
    """A header as one word without its unit, and without what is in brackets unless asked."""
    text = header if brackets else _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header))
    return "".join(word for word in split(text) if word not in words.named("units_and_scales"))


def is_one_of(header: str, list_name: str) -> bool:
    """Whether a whole header is in one of the lists."""
    return key(header) in words.named(list_name)


def matches(header: str, pattern_name: str) -> bool:
    """Whether one of the patterns is found in a header that is written as one word."""
    return words.pattern(pattern_name).search(key(header, brackets=True)) is not None


def years(text: str) -> float | None:
    """The horizon that "3Y", "PD 12m", "Year 2" or "five-year" names."""
    plain = " ".join(_AS_DIGITS.get(word, word) for word in split(text))
    in_years = re.search(rf"(?<!\d)(\d\d?) ?{_YEARS}\b|\b{_YEARS} ?(\d\d?)\b", plain)
    if in_years:
        return float(in_years[1] or in_years[2])
    in_months = re.search(r"(?<!\d)(\d{1,3}) ?(?:m|mo|months?)\b", plain)
    return float(in_months[1]) / 12 if in_months else None


def horizon(text: str) -> float | None:
    """The same, where a bare number counts years."""
    return float(text) if re.fullmatch(r"\d\d?", text) else years(text)


def rank(header: str, role: str) -> int | None:
    """How usual a header is for a role, 0 being the most; None if it is not."""
    keys = key(header), key(header, brackets=True)
    ranks = words.in_ranks("headers", role)
    for place, names in enumerate(ranks):
        if names.intersection(keys):
            return place
    loose = words.in_ranks("loose_headers", role)
    has_each = all(names.intersection(split(header)) for names in loose)
    return len(ranks) if loose and has_each and not is_contrary(header, role) else None


def is_last_resort(header: str) -> bool:
    """Whether an amount serves as the exposure only for want of another, as "Book value" does."""
    place = rank(header, "exposure")
    return place is not None and place >= _FIRST_LAST_RESORT


def is_contrary(header: str, role: str) -> bool:
    """Whether a word makes the column something else: "PD (lifetime)", "Exposure (undrawn)"."""
    if role == "pd" and years(header) not in (None, 1):
        return True
    if any(key(header, brackets=True) in names for names in words.in_ranks("headers", role)):
        return False
    return not words.for_role("contrary", role).isdisjoint(split(header))


def hints_at(header: str, role: str) -> bool:
    """Whether a header has the role's own word, as "Workout LGD" has."""
    return role in _hinted_roles(header) and not is_contrary(header, role)


def could_be(header: str, role: str) -> bool:
    """Whether a header is usual for a role, or has the role's own word and no other role's."""
    if rank(header, role) is not None or _hinted_roles(header) == {role}:
        return True
    return role == "exposure" and _is_what_is_owed(header)


def speaks_of_default(header: str) -> bool:
    """Whether a header has the PD or the default rate in it, as "Cumulative default rate" has."""
    names = words.named("pd") | {"defaultrate"}
    return could_be(header, "pd") or any(name in key(header) for name in names - {"pd"})


def plainly_beats(header: str, other: str, role: str) -> bool:
    """Whether nobody would take `other` for the role beside `header`: Notional beside EAD."""
    if is_contrary(other, role):
        return True
    if role != "exposure" or key(header) != key(header, brackets=True):
        return False
    if is_ead(header):
        return not is_ead(other)
    return hints_at(header, role) and not hints_at(other, role)


def is_ead(header: str) -> bool:
    """Whether an amount is the exposure at default, which includes what is undrawn."""
    return "ead" in split(header) or key(header) == "exposureatdefault"


def is_drawn(header: str) -> bool:
    """Whether an amount is plainly what has been drawn so far."""
    return has_word(header, "drawn_so_far") and not is_ead(header)


def is_recovery(header: str) -> bool:
    """Whether a header speaks of a recovery rate, and not of a loss."""
    is_turned_round = re.search(r"\b(1(?!\W*lgd)|loss|non)\b", header.lower())
    return could_be(header, "recovery") and not is_turned_round


def is_market_value(header: str) -> bool:
    """Whether a header is such as "MTM", "Net MtM (EUR)" or "Positive fair value"."""
    said = split(header)
    runs = ("".join(said[start : start + size]) for start in range(len(said)) for size in (1, 2, 3))
    is_of_the_deal = not is_contrary(header, "exposure") and "property" not in said
    return is_of_the_deal and not words.named("market_value").isdisjoint(runs)


def counts_loans(header: str) -> bool:
    """Whether a header is such as "Number of obligors" or "# accounts"."""
    text = header.replace("#", " no ")
    counts = has_word(text, "number_of") and has_word(text, "countable")
    return is_one_of(header, "pool_size") or (counts and not has_word(text, "other_counts"))


def suggests_borrower(header: str) -> bool:
    """Whether a column may tell borrowers apart."""
    if is_one_of(header, "borrower_number") or is_one_of(header, "maybe_borrower"):
        return True
    if is_one_of(header, "any_party"):
        return not is_one_of(header, "vague_party")
    is_number = has_word(header, "any_party") and has_word(header, "numbered")
    # A code is a class's as often as a borrower's: "Customer NACE code".
    is_class = has_word(header, "code") and len(split(header)) > 2
    return is_number and not is_class and not has_word(header, "not_a_borrower")


def factor(header: str) -> str:
    """The factor that a column of loadings belongs to: "Europe" for "loading Europe"."""
    match = words.pattern("loading").fullmatch(header)
    return match[match.lastindex] if match and match.lastindex else header


def named_roles(row: Sequence[str]) -> set[str]:
    """The main roles that a row's cells name."""
    keys = {key(text) for text in row if len(text) < _LONGEST_HEADER and _LETTER.search(text)}
    return {
        role
        for role in _MAIN_ROLES
        if any(keys.intersection(names) for names in words.in_ranks("headers", role))
    }


def _hinted_roles(header: str) -> set[str]:
    said = split(header)
    return {role for role in _HINTED_ROLES if words.for_role("hints", role).intersection(said)}


def _is_what_is_owed(header: str) -> bool:
    """Whether every word is about the debt that is left, as in "Remaining loan balance"."""
    other_words = set(split(header)) - words.named("about_what_is_owed")
    is_about_it = other_words <= words.named("units_and_scales")
    is_current = {"current", "notional"} <= set(split(header))
    is_owed = is_current or has_word(header, "owed") or has_word(header, "still_owed")
    return is_about_it and is_owed
