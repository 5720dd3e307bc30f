"""The command's flags. This module imports nothing heavy, so that --help answers at once."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import creditwave
from creditwave import __version__

EXAMPLE = Path(creditwave.__file__).parent / "data" / "example-book.csv"
METHODS = {
    "adaptive": "Adaptive",
    "monte-carlo": "MonteCarlo",
    "haar-quadrature": "HaarQuadrature",
    "haar-qta": "HaarQTA",
    "haar-wynn": "HaarWynn",
    "wavelet-density": "WaveletDensity",
}
METHOD_FLAGS = (
    *("rtol", "effort", "seed", "scenarios"),
    *("scale", "basis", "margin", "hermite", "laguerre"),
)
_UNITS = ["percent", "permille", "bp", "fraction"]
_COMPANIONS = {
    "correlation": ["repair", "correlation-kind", "correlation-sheet"],
    "ratings": ["ratings-column", "ratings-unit", "ratings-sheet", "ratings-lgd", "unrated-pd"],
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"creditwave: {message}; see {self.prog} --help\n")


def parse(words: list[str]) -> argparse.Namespace:
    """The flags, or exit with status 2 and one line."""
    parser = _Parser(
        prog="creditwave",
        description="Value at risk (VaR), expected shortfall (ES) and risk contributions of a "
        "credit portfolio.",
        epilog="Try: creditwave risk --example --by sector --out report",
    )
    parser.add_argument("--version", action="version", version=f"creditwave {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    risk = commands.add_parser(
        "risk",
        help="measure the risk of a portfolio",
        usage="creditwave risk BOOK [options]",
        description="Read a portfolio from a file, and print its expected loss, value at risk "
        "(VaR), expected shortfall (ES), capital and largest contributors.",
        epilog="The file has a header and one row per loan. Its columns are a name or id; the "
        "exposure (EAD); the probability of default (PD) or a rating; the loss given default "
        "(LGD); and an asset correlation (rho), factor loadings or a sector. `creditwave "
        "example` prints a portfolio in this form.",
        allow_abbrev=False,
    )
    commands.add_parser("example", help="print the synthetic example portfolio as CSV")
    _risk_flags(risk)
    arguments, unknown = parser.parse_known_args(words)
    if unknown:
        (risk if arguments.command == "risk" else parser).error(
            f"unrecognised arguments: {' '.join(unknown)}"
            + "; a flag takes one value, so repeat it for several" * (unknown[0][:1].isdigit())
        )
    if arguments.command == "risk":
        if (arguments.book is not None) == arguments.example:
            risk.error("give one BOOK (the portfolio's file), or --example")
        for file, flags in _COMPANIONS.items():
            given = [f for f in flags if vars(arguments)[f.replace("-", "_")] not in (None, False)]
            if given and not vars(arguments)[file]:
                risk.error(f"flags such as --{given[0]} need --{file} FILE")
        if arguments.asset_class and arguments.rho != "basel":
            risk.error("--asset-class needs --rho basel")
        if arguments.add is not None and arguments.method not in ("adaptive", "monte-carlo"):
            risk.error("--add needs a method that reports its error: adaptive or monte-carlo")
        if arguments.add == arguments.book == "-":
            risk.error("standard input can hold BOOK or the file of --add, not both")
        arguments.book = EXAMPLE if arguments.example else arguments.book
    return arguments


def _risk_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "book",
        nargs="?",
        metavar="BOOK",
        help="the portfolio's file: CSV, xlsx, xls, Parquet or JSON; - for standard input",
    )
    add("--example", action="store_true", help="run the synthetic example portfolio")

    add = parser.add_argument_group(
        "the reading (which column is what, in which unit), and warnings"
    ).add_argument
    add(
        "--save-reading",
        type=Path,
        metavar="FILE",
        help="save the reading as TOML, to check and reuse",
    )
    add("--reading", metavar="FILE", help="follow a saved reading, and guess nothing")
    add(
        "--accept",
        action="append",
        default=[],
        metavar="CODE",
        help="turn the warning with this code into a note; repeatable",
    )
    add(
        "--strict",
        action="store_true",
        help="write nothing and end with status 2 if a warning has not been accepted",
    )

    add = parser.add_argument_group("portfolio").add_argument
    add("--pd", type=_fraction, help="one probability of default for all rows, such as 0.02 or 2%%")
    add("--lgd", type=_fraction, help="one loss given default for all rows, such as 0.45 or 45%%")
    add(
        "--lgd-sd",
        type=_fraction,
        metavar="SD",
        help="make the LGD beta distributed, with this standard deviation",
    )
    add(
        "--ccf",
        type=_fraction,
        help="credit conversion factor: the share of the undrawn amount that adds to the exposure",
    )
    add(
        "--ratings",
        metavar="FILE",
        help="a table of each rating's PD, at one or several horizons, or a transition matrix",
    )
    add(
        "--unrated-pd",
        type=_fraction,
        metavar="PD",
        help="the PD of rows that have no rating, or the rating NR",
    )
    _pairs(
        add,
        "--where",
        "COLUMN=VALUE",
        "country=France",
        "read only the rows with this value in this column; repeatable",
    )

    add = parser.add_argument_group("model").add_argument
    add(
        "--rho",
        type=_rho,
        metavar="R",
        help="asset correlation, or 'basel' for Basel's IRB formulas",
    )
    add(
        "--asset-class",
        choices=["corporate", "mortgage", "revolving", "other-retail"],
        metavar="CLASS",
        help="the asset class of all rows, for --rho basel: corporate, mortgage, revolving or "
        "other-retail",
    )
    add("--nu", type=float, help="degrees of freedom of a t copula (default: Gaussian)")
    add("--lgd-link", choices=["frye-jacobs"], help="let the LGD rise with the default rate")
    add(
        "--correlation",
        metavar="FILE",
        help="the correlation matrix of the sectors or factors, with their names as labels",
    )
    add(
        "--correlation-kind",
        choices=["matrix", "levels", "returns"],
        help="what the file of --correlation holds: the matrix itself (default), or the levels or "
        "returns of sector indices from which to estimate it",
    )
    add(
        "--repair",
        action="store_true",
        help="replace an invalid correlation matrix by the nearest valid one",
    )

    add = parser.add_argument_group("results").add_argument
    add(
        "--alpha",
        type=_alpha,
        action="append",
        metavar="A",
        help="confidence level (default: 0.999); repeatable",
    )
    add(
        "--by",
        action="append",
        default=[],
        metavar="COLUMN",
        help="sum the contributions by the labels in this column; repeatable",
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        help="write report.html, contributions.csv and groups.csv in this folder",
    )
    add("--json", action="store_true", help="print only JSON")

    add = parser.add_argument_group("stress tests and new loans").add_argument
    add(
        "--stress",
        type=_stress,
        action="append",
        default=[],
        metavar="FACTOR=QUANTILE",
        help="also report the risk with a factor at a quantile, as in Energy=0.01; repeatable",
    )
    add("--add", metavar="FILE", help="also report what these new loans and sales would add")

    add = parser.add_argument_group("method").add_argument
    names = ", ".join(METHODS).replace(",", " (default),", 1)
    add("--method", type=_method, default="adaptive", metavar="NAME", help=names)
    add(
        "--rtol",
        type=float,
        help="relative error of VaR and ES that the adaptive method aims for (default: 0.001)",
    )
    add("--effort", type=float, help="multiplies the adaptive method's work limit (default: 1)")
    add("--seed", type=int, help="seed of the random draws (default: 0)")
    add(
        "--scenarios",
        type=_count,
        metavar="N",
        help="number of scenarios, for a method that simulates",
    )
    add(
        "--scale", type=int, metavar="M", help="scale of a wavelet method, which then has 2^M terms"
    )
    add("--basis", choices=["shannon", "haar"], help="wavelet basis of wavelet-density")
    add(
        "--margin",
        type=float,
        help="share of the sample's range by which wavelet-density widens its interval on each "
        "side (default: 0)",
    )
    add(
        "--hermite",
        type=int,
        metavar="N",
        help="number of quadrature nodes for the factor, in haar-quadrature",
    )
    add(
        "--laguerre",
        type=int,
        metavar="N",
        help="number of quadrature nodes for the t copula, in haar-quadrature and haar-qta",
    )
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")

    add = parser.add_argument_group("how to read a file that is ambiguous").add_argument
    _pairs(
        add,
        "--column",
        "ROLE=HEADER",
        "exposure=Drawn",
        "give a column one of the roles id, name, label, exposure, undrawn, limit, limit_id, "
        "ccf, pd, rating, lgd, recovery, lgd_sd, count, rho, asset_class, sector or loadings "
        "(A,B,C); ROLE= for none; repeatable",
    )
    add("--no-header", action="store_true", help="there is no header row; --column takes positions")
    add(
        "--percent",
        action="append",
        default=[],
        metavar="COLUMN",
        help="this column is in percent, so that 8 means 8%%; repeatable",
    )
    _pairs(
        add, "--unit", "COLUMN=UNIT", "PD=bp", f"a column's unit: {', '.join(_UNITS)}; repeatable"
    )
    add(
        "--decimal",
        choices=[".", ","],
        metavar="MARK",
        help="the decimal mark, '.' or ',', which decides what 1,234 means",
    )
    add("--encoding", metavar="NAME", help="encoding of files that are not Unicode, such as cp1250")
    add("--sheet", metavar="NAME", help="the workbook's sheet that holds the portfolio")
    add(
        "--last-row",
        choices=["total", "obligor"],
        help="whether the last row is a total or an obligor",
    )
    for verb, what in (
        ("skip", "to leave out, such as totals"),
        ("keep", "to read as obligors, even if they look like totals"),
    ):
        add(
            f"--{verb}-rows",
            type=_rows,
            action="extend",
            default=[],
            metavar="N,A-B",
            help=f"rows {what}",
        )
    add(
        "--ratings-column",
        metavar="HEADER",
        help="the rating table's column of PDs, or their horizon",
    )
    add("--ratings-unit", choices=_UNITS, help="the unit of the rating table's PDs")
    add(
        "--ratings-lgd", metavar="HEADER", help="take the LGDs from this column of the rating table"
    )
    add("--ratings-sheet", metavar="NAME", help="the sheet that holds the rating table")
    add("--correlation-sheet", metavar="NAME", help="the sheet that holds the correlations")


def _pairs(add: Callable[..., Any], flag: str, form: str, example: str, purpose: str) -> None:
    def pair(text: str) -> tuple[str, str]:
        key, equals, value = text.partition("=")
        if not equals:
            raise argparse.ArgumentTypeError(f"write {form}, as in {example}, not {text!r}")
        return key.strip(), value.strip()

    add(flag, type=pair, action="append", default=[], metavar=form, help=purpose)


def _fraction(text: str) -> float:
    try:
        return float(f"{text[:-1].strip()}e-2" if text.endswith("%") else text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number such as 0.45 or 45%, not {text!r}"
        ) from None


def _stress(text: str) -> tuple[str, float]:
    factor, equals, quantile = text.rpartition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"write FACTOR=QUANTILE, as in economy=0.01, not {text!r}")
    return factor.strip(), _fraction(quantile.strip())


def _rows(text: str) -> list[str]:
    return [row.strip() for row in text.split(",")]


def _rho(text: str) -> float | str:
    try:
        return "basel" if text.lower() == "basel" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give a number such as 0.15, or basel, not {text!r}"
        ) from None


def _alpha(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"give one level such as 0.999, not {text!r}, and repeat the flag for several"
        ) from None


def _count(text: str) -> float:
    try:
        number = float(text.replace(",", ""))
    except ValueError:
        raise argparse.ArgumentTypeError(f"give a number such as 1e6, not {text!r}") from None
    return int(number) if number.is_integer() else number


def _method(text: str) -> str:
    for name, class_name in METHODS.items():
        if text.lower().replace("-", "").replace("_", "") == class_name.lower():
            return name
    raise argparse.ArgumentTypeError(f"{text!r} is not a method; choose from {', '.join(METHODS)}")
