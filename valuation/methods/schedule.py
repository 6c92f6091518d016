"""The reserve at every anniversary in every state, and the retrospective reserve beside it."""

import numpy as np
import polars as pl

from kernels.chain import Chain
from kernels.inputs import Cohort, Floats, Leg
from kernels.projection import Discount, Payment, Projection
from kernels.values import arrivals, paid_on_anniversaries, yearly_values
from portfolios.writing.tables import enum_column
from valuation.binding.state import in_force
from valuation.contracts.status import STATE_NAMES, Happening
from valuation.methods.net import Valued

_FEW_LEFT = 1e-3  # of a discounted unit of policies
_OUTGO, _PAID_TODAY, _FIRST_STATE = range(3)


def schedule(valued: Valued) -> pl.DataFrame:
    """Rows in order of policy, year and state."""
    cohort, cover, policies = valued.cohort, valued.cover, valued.policies
    legs = [*valued.benefit_legs(), *(leg.times(-1.0) for leg in valued.premium_legs())]
    probability, outgo, paid_today = _from_issue(cohort, legs, gated=bool(cover.gate))
    states, years, _ = probability.shape
    anniversaries = np.arange(float(years))[:, None]
    for state in range(states):
        probability[state] *= in_force(cover, cohort, state, anniversaries)
    retrospective = _retrospective(valued, outgo, paid_today, probability.sum(axis=0))

    descending = probability[::-1].transpose(2, 1, 0) > 0
    policy, year, from_last = np.nonzero(descending)
    cells = (states - 1 - from_last, year, policy)
    reserve = yearly_values(cohort, legs, years)[cells]
    rounding = (year == 0) & (np.abs(reserve) < 1e-12 * valued.pricing.single_premium[policy])
    reserve[rounding] = 0.0
    surrender_value = np.full(len(year), np.nan)
    if valued.surrender:
        surrender_value = np.broadcast_to(valued.surrender.by_anniversary(cover, years), probability.shape)[
            cells
        ]
    had_events, living = np.divmod(cells[0], 1 << len(cohort.lives))
    columns = {
        "policy_id": policies.columns.batch.frame["policy_id"].gather(policies.rows[policy]),
        "year": year.astype(np.int64),
        "alive": enum_column("alive", STATE_NAMES, living),
        "probability": probability[cells],
        "reserve": valued.floored(reserve, surrender_value=np.nan_to_num(surrender_value)) + 0.0,
        "surrender_value": pl.Series(surrender_value, nan_to_null=True),
        "retrospective_reserve": retrospective[year, policy] + 0.0,
    }
    if policies.basis.event_columns():
        columns["events"] = pl.Series(_event_names(policies.contract.events)).gather(had_events)
    return pl.DataFrame(columns)


def _event_names(events: tuple[Happening, ...]) -> list[str]:
    """Those that have happened, by the state's bits for events."""
    return [
        " ".join(event.word for bit, event in enumerate(events) if not spared >> bit & 1)
        for spared in range(1 << len(events))
    ]


def _from_issue(cohort: Cohort, legs: list[Leg], *, gated: bool) -> tuple[Floats, Floats, Floats]:
    """The chance of each state at each anniversary, before any gate there.

    Then, valued at issue, each policy year's benefits less premiums, and those of them that a valuation on
    the anniversary would take as paid.
    """
    states = Chain.of(cohort).states
    payments = [Payment(leg, _OUTGO) for leg in legs]
    payments += [paid._replace(item=_PAID_TODAY) for paid in paid_on_anniversaries(cohort, legs)]
    payments += arrivals(cohort, legs, _FIRST_STATE, gated=gated)
    projection = Projection(cohort.at_issue(), payments, _FIRST_STATE + len(states), period_months=12)
    plain, discounted = projection.cash_flows(Discount(cohort.force))
    probability = np.zeros((cohort.states, projection.periods, cohort.size))
    probability[-1, 0] = 1.0
    probability[list(states), 1:] = plain[_FIRST_STATE:, :-1]
    return probability, discounted[_OUTGO], discounted[_PAID_TODAY]


def _retrospective(valued: Valued, outgo: Floats, paid_today: Floats, in_force: Floats) -> Floats:
    """Past premiums less past benefits, with interest, shared among the policies still in force."""
    deficit = valued.modification.deficit if valued.modification else 0.0
    fund = np.zeros_like(outgo)
    np.cumsum(-outgo[:-1], axis=0, out=fund[1:])
    fund -= deficit
    discount = np.ones_like(outgo)
    discount[1:] = np.exp(-np.asarray(valued.cohort.force))
    share = np.cumprod(discount, axis=0) * in_force
    # The fund is a small difference of large sums once few are left. By the equivalence principle it
    # equals the later years' outgo of the same forward projection, which loses no digits. That also
    # serves a policy that no longer pays, whose past premiums the row does not tell.
    looks_ahead = (share < _FEW_LEFT * np.maximum.accumulate(share)) | ~valued.cover.paying
    fund = np.where(looks_ahead, np.cumsum(outgo[::-1], axis=0)[::-1], fund) - paid_today
    retrospective: Floats = fund / np.where(share > 0, share, np.inf)
    return retrospective
