"""One function for each command. Each returns the exit status."""

import contextlib
import shutil
import sys
import tempfile
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from valuation.cli import process, text
from valuation.cli.log import Log, show

if TYPE_CHECKING:
    from valuation.runs.opening import Opened

SOME_REJECTED = 3


def run(options: Namespace, log: Log) -> int:
    from valuation.cli.run_summary import run_summary
    from valuation.runs.run import run
    from valuation.runs.run_folder import StoredRun

    process.reclaim_interrupts()
    log.info("started", portfolio=options.portfolio, basis=options.basis, out=options.out, book=options.book)
    manifest = run(
        options.portfolio,
        options.basis,
        options.out,
        date=options.date,
        keep=",".join(options.keep),
        layout=options.layout,
        schedule=options.schedule,
        cashflows=options.cashflows,
        by=",".join(options.by),
        step=options.step,
        archive=options.archive,
        book=options.book,
        max_rejects=options.max_rejects,
        overwrite=options.overwrite,
        threads=options.threads,
        scheduler=options.scheduler,
        progress=sys.stderr.isatty() and not log.as_json,
    )
    log.warnings(manifest["warnings"])
    log.info("finished", **{key: manifest[key] for key in ("run_id", "rows", "totals", "timings")})
    show(run_summary(StoredRun(options.out, manifest)))
    return SOME_REJECTED if manifest["rows"]["rejected"] else 0


def sample(options: Namespace, _: Log) -> int:
    from portfolios.writing.sample import write_sample

    write_sample(options.policies, Path(options.out), options.seed)
    show(f"Wrote {options.policies:,} policies to {options.out}")
    return 0


def example(options: Namespace, _: Log) -> int:
    from valuation.cli.examples import copy_example, listing

    show(
        listing()
        if options.name is None
        else copy_example(options.name, Path(options.folder or options.name))
    )
    return 0


def check(options: Namespace, log: Log) -> int:
    from portfolios.reading.pieces import split
    from valuation.runs.opening import BATCH_ROWS
    from valuation.runs.progress import progress_bar
    from valuation.runs.rejections import check_rejects
    from valuation.runs.valuing import Job, value_pieces
    from valuation.runs.workers import Threads

    process.reclaim_interrupts()
    shown = sys.stderr.isatty() and not log.as_json
    with (
        _opened(options, log) as portfolio,
        Threads() as workers,
        progress_bar(portfolio.rows, shown=shown) as advance,
    ):
        job = Job(portfolio.request._replace(sensitivities=True), None)
        tally = value_pieces(job, split(portfolio.files, BATCH_ROWS), workers, advance)
    log.warnings(tally.warnings())
    show(text.check_summary(tally))
    check_rejects(tally, None)
    return SOME_REJECTED if tally.rejected else 0


def explain(options: Namespace, log: Log) -> int:
    from portfolios.reading.pieces import split
    from valuation.audit.explain import explanation_of, find_policy
    from valuation.cli.explanation import explanation_text
    from valuation.runs.opening import BATCH_ROWS

    with _opened(options, log) as portfolio:
        explanation = explanation_of(
            find_policy(split(portfolio.files, BATCH_ROWS), options.policy), portfolio.request
        )
    if options.chart:
        from valuation.reports.policy_chart import write_chart

        write_chart(explanation, Path(options.chart))
    if options.csv:
        explanation.table(options.step or "year").write_csv(Path(options.csv))
    show(explanation_text(explanation, options.step, shutil.get_terminal_size().columns))
    return 0


def compare(options: Namespace, _: Log) -> int:
    from valuation.reports.comparison_folder import write_comparison
    from valuation.reports.movement import compare
    from valuation.reports.movement_tables import as_text
    from valuation.runs.run_folder import StoredRun

    process.reclaim_interrupts()
    old, new = StoredRun.open(options.old), StoredRun.open(options.new)
    if options.out:
        moved = write_comparison(old, new, options.out, steps=options.steps)
        show(f"{as_text(moved)}\n\nWrote {options.out}")
    else:
        show(as_text(compare(old, new, steps=options.steps)))
    return 0


def report(options: Namespace, _: Log) -> int:
    from valuation.reports.report import write_report

    process.reclaim_interrupts()
    show(f"Wrote {write_report(options.folder, options.previous, options.out)}")
    return 0


def table(options: Namespace, log: Log) -> int:
    from valuation.audit.life_table import shown_rows
    from valuation.audit.table_request import requested_table
    from valuation.basis.doubts import gathered_doubts

    with gathered_doubts() as doubts:
        frame = requested_table(options.table, options.interest, options.sex, options.ages, options.column)
    log.warnings(doubts)
    if options.csv:
        frame.write_csv(Path(options.csv))
    show(text.table(shown_rows(frame)))
    return 0


def load(options: Namespace, log: Log) -> int:
    from valuation.warehouse.loading import load

    process.reclaim_interrupts()
    loaded = load(options.folder, options.to, options.wait, lambda message: log.warnings([message]))
    log.info("finished", **vars(loaded))
    show(loaded.summary())
    return 0


@contextlib.contextmanager
def _opened(options: Namespace, log: Log) -> Iterator["Opened"]:
    from valuation.basis.model import assumptions_of
    from valuation.runs.opening import open_portfolio

    basis = assumptions_of(options.basis)
    log.warnings(list(basis.warnings))
    with tempfile.TemporaryDirectory(prefix="valuation-") as scratch:
        portfolio = open_portfolio(options.portfolio, basis, Path(scratch), options.date, options.layout)
        log.warnings(portfolio.warnings)
        yield portfolio
