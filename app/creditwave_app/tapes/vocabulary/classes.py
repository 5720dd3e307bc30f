"""The Basel asset class that a label such as "Residential mortgages" names."""

from creditwave_app.tapes.reading import AssetClass
from creditwave_app.tapes.vocabulary import headers, words

_RETAIL: dict[AssetClass, str] = {
    "revolving": "revolving",
    "mortgage": "mortgage",
    "other-retail": "other_retail",
}


def of_label(label: str) -> AssetClass:
    """The class of a label. One that names no retail class is corporate."""
    text = " ".join(headers.split(label))
    if words.pattern("wholesale").search(text) and not words.pattern("other_retail").match(text):
        return "corporate"
    return _retail_class(text) or "corporate"


def is_clear(label: str) -> bool:
    """Whether a label names its class. "Mortgages (commercial bank)" and "Other" do not."""
    text = " ".join(headers.split(label))
    if of_label(label) != "corporate":
        return True
    wholesale = words.pattern("wholesale").search(text)
    if wholesale is None:
        return words.pattern("wholesale_borrower").search(text) is not None
    return _retail_class(text[: wholesale.start()]) is None


def has_retail_word(label: str) -> bool:
    """Whether any word of a label names a retail class."""
    return _retail_class(" ".join(headers.split(label))) is not None


def _retail_class(text: str) -> AssetClass | None:
    text = words.pattern("negated").sub("", text)  # as in "Retail, non-mortgage"
    return next((name for name, key in _RETAIL.items() if words.pattern(key).search(text)), None)
