"""lifelib's own BasicTerm_ME, given other model points. It is vectorised over policies with pandas."""

from functools import partial

import modelx
import pandas as pd

from benchmarks.peers.basic_term import MODEL


def prepare(policies):
    projection = modelx.read_model(MODEL).Projection
    names = {"age_1": "age_at_entry", "term": "policy_term", "duration_months": "duration_mth"}
    points = pd.DataFrame(policies.select(*names, "sum_assured").rename(names).to_dict(as_series=False))
    projection.model_point_table = points.assign(policy_count=1)
    return partial(_value, projection)


def _value(projection):
    projection.clear_all()  # it remembers every result
    return {"gross_reserve": -projection.pv_net_cf()}
