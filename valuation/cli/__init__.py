"""The `valuation` command. Heavy libraries are imported only by the command that needs them."""

import os
from collections.abc import Sequence

from portfolios.errors import UsageError, ValuationError, first_line
from valuation.cli import commands, process
from valuation.cli.arguments import parser
from valuation.cli.log import Log
from valuation.cli.outputs import check_outputs

FAILED, WRONG_USAGE = 1, 2


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status. Without arguments, it is the process's own command."""
    options = parser().parse_args(arguments)
    log, own_process = Log(options.log_format), arguments is None
    if own_process:
        process.prepare(options.command, getattr(options, "threads", None))
    try:
        check_outputs(options)
        status: int = getattr(commands, options.command)(options, log)
    except BaseException as error:  # a panic in Polars is no Exception
        if os.environ.get("VALUATION_TRACEBACK"):
            raise
        if isinstance(error, ValuationError):
            log.warnings(list(error.warnings))
        log.error(_explain(error))
        status = WRONG_USAGE if isinstance(error, UsageError) else FAILED
    if own_process:
        process.leave(status)
    return status


def _explain(error: BaseException) -> str:
    if isinstance(error, ValuationError):
        return str(error)
    if isinstance(error, KeyboardInterrupt) or process.interrupted.is_set():
        return "interrupted; nothing was written"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else first_line(error)
    if isinstance(error, MemoryError):
        return "out of memory; try fewer --threads"
    return f"unexpected {type(error).__name__}: {first_line(error)} (set VALUATION_TRACEBACK=1 for details)"
