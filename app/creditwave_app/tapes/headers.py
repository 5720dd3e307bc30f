"""What a header or a title says: the role that a column plays, its unit and its horizon."""

import re
import unicodedata
from functools import lru_cache

from creditwave_app.tapes import words as known_words
from creditwave_app.tapes.words import CONTRARY, HINTS, LOADING, LOOSELY, NOT_A_NAME, UNITS, USUAL

_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_LETTER = re.compile(r"[^\W\d]")
_CORE = ("id", "name", "exposure", "pd", "rating", "lgd", "recovery", "rho", "sector")
_YEARS = r"(?:y|yr|yrs|years?|j|jahre?n?|ans?|anos?|年)"


@lru_cache(4096)
def words(header: str) -> list[str]:
    """The words of a header, without case or accents. "StressedPD" has two."""
    text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header))
    text = re.sub(r"(?<=[a-z]{3})(?=[A-Z])", " ", unicodedata.normalize("NFC", text)).casefold()
    text = re.sub(r"(per|pour|por)[\W_]+(?=cent|ciento|mille)", r"\1", text)
    text = re.sub(r"basis[\W_]*(?:points?|pts?)(?![a-z])", "bps", text)
    return re.findall(r"[^\W_]+|[%‰‱]", text)


def unit(header: str) -> str:
    """The sign of the unit that a header such as "PD (%)" gives its cells, if any."""
    # In "Banks 10% capped", "post-PP" or "BP" the sign is part of a name.
    in_a_name = r"(?i)\d\s*(?:%|per ?cent|bps?\b|basis)|[a-z]-pp\b"
    found = words(re.sub(in_a_name, "", header))
    found = found if len(found) > 1 else []
    return next((sign for sign, names in UNITS.items() if names.intersection(found)), "")


def is_unit(text: str) -> bool:
    """Whether a cell holds a unit and nothing else, such as "in %" or "EUR m"."""
    found = words(text)
    return set(found) <= known_words.UNIT_ROW if found else bool(re.search("[$€£¥]", text))


def scale(header: str) -> float:
    """What "EUR m" multiplies an amount by."""
    return next((size for size, names in known_words.SCALES.items() if names & {*words(header)}), 1)


def years(text: str) -> float | None:
    """The horizon that "3Y", "PD 12m", "Year 2" or "five-year" names."""
    names = known_words.NUMBER_WORDS
    plain = " ".join(str(names.index(w) + 1) if w in names else w for w in words(text))
    if found := re.search(rf"(?<!\d)(\d\d?) ?{_YEARS}\b|\b{_YEARS} ?(\d\d?)\b", plain):
        return float(found[1] or found[2])
    found = re.search(r"(?<!\d)(\d{1,3}) ?(?:m|mo|months?)\b", plain)
    return float(found[1]) / 12 if found else None


@lru_cache(2**14)
def key(header: str, brackets: bool = False) -> str:
    """A header without case, spaces and unit, and without what it has in brackets unless asked."""
    text = header if brackets else _BRACKETS.sub(" ", unicodedata.normalize("NFKC", header))
    return "".join(word for word in words(text) if word not in NOT_A_NAME)


def rank(header: str, role: str) -> int | None:
    """How usual a header is for a role, 0 being the most."""
    keys = key(header), key(header, brackets=True)
    usual = (n for n, names in enumerate(USUAL[role]) if names.intersection(keys))
    if (place := next(usual, None)) is not None or role not in LOOSELY:
        return place
    loosely = all(names.intersection(words(header)) for names in LOOSELY[role])
    return len(USUAL[role]) if loosely and not contrary(header, role) else None


def contrary(header: str, role: str) -> bool:
    """Whether a word makes the column something else: "PD (lifetime)", "Exposure (undrawn)"."""
    if role == "pd" and years(header) not in (None, 1):
        return True
    own = any(key(header, brackets=True) in names for names in USUAL[role])
    return not own and bool(CONTRARY.get(role, set()).intersection(words(header)))


def hints_at(header: str, role: str) -> bool:
    """Whether a header has the role's own word, as "Downturn LGD" has."""
    return bool(HINTS[role].intersection(words(header))) and not contrary(header, role)


def could_be(header: str, role: str) -> bool:
    """Whether a header is usual for a role, or has the role's own word and no other role's."""
    said = set(words(header))
    return rank(header, role) is not None or {r for r in HINTS if HINTS[r] & said} == {role}


def plainly_beats(header: str, other: str, role: str) -> bool:
    """Whether nobody would take `other` for the role beside `header`: Notional beside EAD."""
    if contrary(other, role):
        return True
    if role != "exposure" or key(header) != key(header, brackets=True):
        return False
    return not is_ead(other) if is_ead(header) else hints_at(header, role) > hints_at(other, role)


def is_ead(header: str) -> bool:
    """Whether an amount is the exposure at default, which includes what is undrawn."""
    return "ead" in words(header) or key(header) == "exposureatdefault"


def is_drawn(header: str) -> bool:
    """Whether an amount is plainly what has been drawn so far."""
    return bool(known_words.DRAWN.intersection(words(header))) and not is_ead(header)


def counts_loans(header: str) -> bool:
    """Whether a header is such as "Number of obligors" or "# accounts"."""
    said = set(words(header.replace("#", " no ")))
    counts = said & known_words.NUMBER_OF and said & known_words.COUNTABLE
    return key(header) in known_words.POOL or bool(counts and not said & known_words.OTHER_COUNTS)


def is_recovery(header: str) -> bool:
    """Whether a header speaks of a recovery rate, and not of a loss."""
    turned = re.search(r"\b(1(?!\W*lgd)|loss|non)\b", header.lower())
    return could_be(header, "recovery") and not turned


def candidates(header: list[str], role: str) -> list[int]:
    """The columns with the best claim to a role."""
    if role == "loadings":
        return [j for j, text in enumerate(header) if LOADING.fullmatch(text)]
    claims = {
        # Any amount comes before a share such as "Exposure (%)".
        j: (contrary(text, role), role == "exposure" and bool(unit(text)), place)
        for j, text in enumerate(header)
        if (place := rank(text, role)) is not None
    }
    best = min(claims.values(), default=None)
    return [j for j, claim in claims.items() if claim == best]


def factor(header: str) -> str:
    """The factor that a column of loadings belongs to: "Europe" for "loading Europe"."""
    match = LOADING.fullmatch(header)
    return match[match.lastindex] if match and match.lastindex else header


def named_roles(row: list[str]) -> set[str]:
    """The main roles that a row's cells name, which tells a header from the titles above it."""
    keys = {key(text) for text in row if len(text) < 80 and _LETTER.search(text)}
    return {role for role in _CORE if any(keys.intersection(names) for names in USUAL[role])}
