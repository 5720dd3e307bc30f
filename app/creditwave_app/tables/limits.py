"""The largest table that is read."""

from creditwave.checks import MAX_FACTORS, MAX_OBLIGORS, InputError

MAX_BYTES = 4 * 10**9
MAX_ROWS = MAX_OBLIGORS + 1_000  # titles, the header and totals take some
MAX_COLUMNS = 2 * MAX_FACTORS


def check_bytes(size: float, source: str) -> None:
    """Refuse content that is too large, or would be once unpacked."""
    if size > MAX_BYTES:
        raise InputError(
            f"{source}: its content is past the limit of {MAX_BYTES / 1e9:g} GB; split the file"
        )


def check_rows(count: int, source: str) -> None:
    """Refuse too many rows."""
    if count > MAX_ROWS:
        raise InputError(
            f"{source}: its content is past the limit of {MAX_OBLIGORS:,} rows; split the file"
        )


def check_columns(count: int, source: str) -> None:
    """Refuse too many columns."""
    if count > MAX_COLUMNS:
        raise InputError(
            f"{source}: there are {count:,} columns and the limit is {MAX_COLUMNS:,}; "
            "keep the main ones"
        )
