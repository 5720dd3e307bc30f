"""The check of the asset classes that pick Basel's correlations."""

from collections.abc import Iterator

from creditwave_app import advice
from creditwave_app.tapes.checks.tape import Tape
from creditwave_app.tapes.vocabulary import classes, headers

_FEW_CLASSES = 50  # labels; a column with more does not hold asset classes


def asset_class(tape: Tape) -> Iterator[str]:
    """The corporate formula serves for loans that may be retail."""
    if not tape.with_model or not tape.options.uses_basel or tape.reading.asset_class is not None:
        return
    for column in tape.columns.all("asset_class"):
        of_label = tape.reading.asset_classes
        labels = list(dict.fromkeys(tape.table.labels(column)))
        corporate = [label for label in labels if of_label.get(label) == "corporate"]
        has_retail = len(corporate) < len(labels)
        unclear = [label for label in corporate if not classes.is_clear(label)]
        if unclear and (has_retail or any(map(classes.has_retail_word, unclear))):
            yield (
                f"{tape.table.where(None, column)}: Basel's corporate formula is used for "
                f"{advice.listing(unclear)}; if that is a retail class, label it 'residential "
                "mortgage', 'QRRE' or 'other retail'"
            )
        if has_retail:
            return
    if not tape.is_confirmed("asset_class"):
        yield from _retail_elsewhere(tape)


def _retail_elsewhere(tape: Tape) -> Iterator[str]:
    """Some other column speaks of cards or mortgages."""
    table = tape.table
    for column in tape.columns.others():
        if len(set(table.columns[column].sample)) > _FEW_CLASSES:
            continue
        header = table.header[column]
        labels = table.columns[column].distinct()
        retail = [label for label in labels if classes.of_label(label) != "corporate"]
        if column in tape.columns.all("name", "id", "sector") and len(retail) <= len(labels) / 2:
            continue  # a mortgage lender among other firms
        is_product = headers.matches(header, "product") and not headers.matches(header, "purpose")
        may_be_shops = all(classes.of_label(label) == "other-retail" for label in retail)
        if not retail or (may_be_shops and not is_product):
            continue
        # A loan to pay off cards is no card, so only a column of products can give the classes.
        for_all = f"{advice.option('asset_class', 'other-retail')} (or mortgage, or revolving)"
        remedy = f"if all loans are of one retail class add {for_all}"
        if is_product or (len(retail) == len(labels) and not headers.matches(header, "purpose")):
            remedy = f"for Basel's retail correlations add {advice.column('asset_class', header)}"
        yield (
            f"{table.where(None, column)}: Basel's corporate formula is used for "
            f"{advice.listing(retail, 4)} too; {remedy}, or to confirm it add "
            f"{advice.option('asset_class', 'corporate')}"
        )
        return
