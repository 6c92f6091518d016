"""When rejected rows fail a run."""

from portfolios.errors import ValuationError
from valuation.runs.limits import RejectLimit
from valuation.runs.tally import Tally, describe_reject


def check_rejects(tally: Tally, limit: RejectLimit | None) -> None:
    chosen = tally.read - tally.left_out
    if not chosen:
        raise ValuationError(
            f"the layout's where leaves out all {tally.read:,} rows, so there are no policies"
        )
    if not tally.valued:
        problem = "every row was rejected"
    elif limit and limit.exceeded(tally.rejected, chosen):
        problem = f"{tally.rejected:,} of {chosen:,} rows were rejected, more than --max-rejects {limit.text}"
    else:
        return
    lines = [
        f"  {reason['rows']:,} like {describe_reject(reason | reason['examples'][0])}"
        for reason in tally.rejects_by_reason()[:5]
        if reason["examples"]
    ]
    raise ValuationError("\n".join([f"{problem}:", *lines]))
