"""The command line's commands and options."""

import argparse
import datetime
import textwrap
from collections.abc import Callable

from valuation.runs.limits import RejectLimit
from valuation.version import VERSION
from valuation.warehouse.passwords import DiscreetParser

_STATUSES = (
    "exit status: 0 every row valued; 3 results written and some rows rejected; 2 wrong usage; 1 failed"
)

_INPUTS = "book/portfolio.csv --basis book/basis.toml"
# In this order they can be typed as they stand.
EXAMPLES = {
    "example": ["example", "example insurer book"],
    "sample": ["sample 1000 --out sample.parquet"],
    "check": [f"check {_INPUTS} --date 2026-12-31"],
    "run": [
        f"run {_INPUTS} --date 2026-11-30 --archive --out november",
        f"run {_INPUTS} --date 2026-12-31 --cashflows --by issue_year --archive --out december",
    ],
    "explain": [f"explain {_INPUTS} --date 2026-12-31 --policy 000104"],
    "compare": ["compare november december", "compare november december --steps --out movement"],
    "report": ["report december --previous november", "report december --out december.xlsx"],
    "table": ["table tmi1999 --interest 0.05 --sex M --ages 40"],
    "load": ["load december --to duckdb:///warehouse.duckdb"],
}


def _whole(least: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not text.replace("_", "").isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of at least {least}")
        return int(text)

    return read


def _several(read: Callable[[str], object]) -> Callable[[str], list[object]]:
    return lambda text: [read(part.strip()) for part in text.split(",")]


def _date(text: str) -> datetime.date:
    try:
        return datetime.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"'{text}' is not a date written as YYYY-MM-DD") from None


def _reject_limit(text: str) -> str:
    try:
        return RejectLimit(text).text
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _place(text: str) -> str:
    """Refused here, before a log can repeat it."""
    if not text:  # as from a shell variable that is not set
        raise argparse.ArgumentTypeError("it is empty")
    host = text.partition("://")[2].partition("/")[0]
    if "@" in host or (text.startswith("s3://") and ":" in host):
        raise argparse.ArgumentTypeError("an address takes no credentials; for S3, set the AWS_* variables")
    return text


def _local(text: str) -> str:
    if "://" in text:
        raise argparse.ArgumentTypeError("this is written to local paths only")
    return _place(text)


def _add_inputs(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "portfolio", nargs="+", type=_place, metavar="PORTFOLIO", help="files, folders or globs of policies"
    )
    command.add_argument("--basis", required=True, metavar="BASIS.toml", help="the assumptions")
    command.add_argument("--date", type=_date, metavar="YYYY-MM-DD", help="the valuation date")
    command.add_argument(
        "--layout", metavar="LAYOUT.toml", help="maps the files' own columns and codes to ours"
    )


def parser() -> argparse.ArgumentParser:
    top = DiscreetParser(
        prog="valuation",
        description="Premiums and reserves for life insurance on one or several lives.",
        epilog=f"{_STATUSES}. To begin: valuation example",
    )
    top.add_argument("--version", action="version", version=f"life-valuation {VERSION}")
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def add(name: str, purpose: str) -> argparse.ArgumentParser:
        command = commands.add_parser(
            name,
            help=purpose,
            description=purpose,
            epilog="example:\n" + "\n".join(f"  valuation {line}" for line in EXAMPLES[name]),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        command.add_argument(
            "--log-format", choices=("text", "json"), default="text", help="of standard error"
        )
        return command

    run = add("run", "value a portfolio into a result folder")
    _add_inputs(run)
    run.add_argument("--out", required=True, type=_place, metavar="DIR", help="a folder or s3:// prefix")
    run.add_argument(
        "--keep", action="append", default=[], metavar="COL,COL", help="columns to copy to the results"
    )
    run.add_argument("--schedule", action="store_true", help="also write the reserve at every anniversary")
    run.add_argument("--cashflows", action="store_true", help="also write expected cash flows")
    run.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COL,COL",
        help="add up totals and cash flows by these columns, or by issue_year, as well as by product",
    )
    run.add_argument("--step", choices=("year", "month"), help="of the cash flows; default: year")
    run.add_argument(
        "--archive",
        action="store_true",
        help="also keep the checked portfolio, the basis and its tables, as compare --steps needs",
    )
    run.add_argument(
        "--book", default="default", metavar="NAME", help="the portfolio's name in the manifest and warehouse"
    )
    run.add_argument(
        "--max-rejects", type=_reject_limit, metavar="N|P%", help="fail if more rows are rejected"
    )
    run.add_argument("--overwrite", action="store_true", help="replace an earlier run in DIR")
    workers = run.add_mutually_exclusive_group()
    workers.add_argument(
        "--threads", type=_whole(1), metavar="N", help="default: all cores that memory allows"
    )
    workers.add_argument("--scheduler", type=_place, metavar="ADDRESS", help="run on this Dask cluster")
    run.epilog = f"{textwrap.fill(_STATUSES, 78)}\n\n{run.epilog}"

    sample = add("sample", "write a synthetic portfolio, valid on every built-in table")
    sample.add_argument("policies", type=_whole(0), metavar="N")
    sample.add_argument("--out", required=True, type=_local, metavar="FILE", help="the Parquet file")
    sample.add_argument("--seed", type=_whole(0), default=0, metavar="S")

    _add_inputs(add("check", "list the rows that a run would reject, and write nothing"))

    explain = add("explain", "show one policy's inputs, figures and workings")
    _add_inputs(explain)
    explain.add_argument("--policy", required=True, metavar="ID")
    explain.add_argument(
        "--csv", "--out", type=_local, metavar="FILE", help="also write the workings at full precision"
    )
    explain.add_argument(
        "--step",
        choices=("year", "month"),
        help="of the workings; default: year in the CSV, and on the screen month if the policy is monthly",
    )
    explain.add_argument(
        "--chart", type=_local, metavar="FILE.svg", help="also draw the reserve and surrender value"
    )

    compare = add("compare", "split the movement of the reserve between two runs")
    compare.add_argument("old", metavar="OLD_DIR")
    compare.add_argument("new", metavar="NEW_DIR")
    compare.add_argument(
        "--steps",
        action="store_true",
        help="also analyse the movement step by step; both runs need --archive",
    )
    compare.add_argument("--out", metavar="DIR", help="also write the movement as Parquet")

    report = add("report", "write a run's report, as one HTML file or an Excel workbook")
    report.add_argument("folder", metavar="DIR", help="the result folder")
    report.add_argument("--previous", metavar="OLD_DIR", help="also show the movement from this run")
    report.add_argument(
        "--out", metavar="FILE", help="a name that ends in .xlsx gives a workbook; default: DIR/report.html"
    )

    table = add("table", "print a life table with its commutation columns")
    table.add_argument(
        "table", metavar="TABLE", help="tmi1999, cso1980, sult, soa:NUMBER, a table's file, or a basis file"
    )
    table.add_argument("--interest", required=True, type=float, metavar="RATE")
    table.add_argument(
        "--sex", type=_several(str), metavar="M[,F,F]", help="of each life; default: both, for one life"
    )
    table.add_argument(
        "--ages", "--age", type=_several(_whole(0)), metavar="X[,Y,Z]", help="of one to three lives"
    )
    table.add_argument("--column", help="of a table's file; default: the sex")
    table.add_argument(
        "--csv", "--out", type=_local, metavar="FILE", help="also write the table at full precision"
    )

    load = add("load", "load a result folder into a DuckDB or PostgreSQL warehouse")
    load.add_argument("folder", metavar="DIR", help="the result folder")
    load.add_argument(
        "--to", required=True, metavar="URL", help="duckdb:///FILE or postgresql://USER@HOST:PORT/DATABASE"
    )
    load.add_argument(
        "--wait", type=_whole(0), metavar="SECONDS", help="the longest wait for others who use the warehouse"
    )

    example = add("example", "copy an example's files into a folder, or list the examples")
    example.add_argument("name", nargs="?", metavar="NAME", help="without it, the examples are listed")
    example.add_argument("folder", nargs="?", type=_local, metavar="DIR", help="default: a folder named NAME")
    return top
