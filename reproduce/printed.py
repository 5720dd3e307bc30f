"""Published values, kept as text so that their precision is known."""

import csv
import math
import re
from dataclasses import dataclass
from decimal import Decimal

from reproduce.files import ROOT, ReproductionError

Key = tuple[str, str, str]  # exhibit, row, column


@dataclass(frozen=True)
class Printed:
    """A number as a paper prints it: 0.2680, 3330, 1.25e-3 or 2.5%."""

    text: str

    def __post_init__(self) -> None:
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?", self.text):
            raise ReproductionError(f"{self.text!r} is not like 0.2680, 3330, 1.25e-3 or 2.5%")

    @property
    def _decimal(self) -> Decimal:
        return Decimal(self.text.replace("%", "e-2"))

    @property
    def value(self) -> float:
        """The number; a percentage as a share."""
        return float(self._decimal)

    @property
    def rounding(self) -> float:
        """Half a unit of the last printed digit."""
        return 0.5 * 10.0 ** int(self._decimal.as_tuple().exponent)

    def like(self, x: float) -> str:
        """Our number in the same notation and to the same digit, but with at least two."""
        if "e" in self.text.lower():
            return f"{x:.{max(1, len(self._decimal.as_tuple().digits) - 1)}e}"
        unit = "%" if self.text.endswith("%") else ""
        x *= 100 if unit else 1
        decimals = len(self.text.removesuffix("%").partition(".")[2])
        if abs(x) > 1e-9 and x != round(x):  # anything smaller is round-off
            decimals = max(decimals, 1 - math.floor(math.log10(abs(x))))
        return f"{x:z.{decimals}f}{unit}"

    def in_same_format(self, x: float) -> str:
        """Our number in exactly the same format, for a table that shows the two together."""
        if "e" in self.text.lower():
            digits = len(self._decimal.as_tuple().digits)
            mantissa, _, exponent = f"{x:.{digits - 1}e}".partition("e")
            return f"{mantissa}e{int(exponent)}"
        decimals = len(self.text.removesuffix("%").partition(".")[2])
        return f"{x:z.{decimals}%}" if self.text.endswith("%") else f"{x:z.{decimals}f}"

    def margin(self, x: float) -> str:
        """A tolerance or a difference, in the same unit, to two digits."""
        is_percentage = "%" in self.text
        rounded = float(f"{100 * x if is_percentage else x:.2g}")
        return f"{rounded:g}%" if is_percentage else f"{rounded:g}"


def published(paper: str) -> dict[Key, Printed]:
    """Every published result of a paper, in the file's order."""
    path = ROOT / "reproduce" / "published" / f"{paper}.csv"
    values: dict[Key, Printed] = {}
    for line in csv.DictReader(path.read_text("utf-8").splitlines() if path.exists() else []):
        key = line["exhibit"], line["row"], line["column"]
        if key in values:
            raise ReproductionError(f"{path.name} holds {key} twice")
        values[key] = Printed(line["published"])
    return values
