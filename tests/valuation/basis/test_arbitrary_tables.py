"""A table, a curve or a file of lapses, spoilt anywhere, gives sound figures or a clear refusal."""

import random
import re
from collections import Counter

import numpy as np
import pytest

from tests.valuation.basis.test_published_select_tables import LAYOUTS, LEFT_OPEN
from tests.valuation.basis.test_published_tables import BOTH, MEN
from valuation import ValuationError
from valuation.basis.factor_tables import read_factor_table
from valuation.basis.gross import read_lapses
from valuation.basis.tables import read_table
from valuation.basis.yearly_files import read_curve

SEEDS = range(150)
CELLS = (
    "",
    "0",
    "1",
    "-1",
    "1e999",
    "1e308",
    "nan",
    "NA",
    "5%",
    "1,5",
    "2+",
    "0-1",
    "<1",
    "≤ 9",
    "6M",
    "ult",
    "x",
)
CELLS += ("age", "year", "qx", "Male", "F", '"', "\n", ",,,", "   ", "99999", "0.5", "Row\\Column", "q[x]+1")
KEYS = {
    "cells": ("A1:B5", "B2:D99", "C9:A1", "A:B", "ZZ1:ZZZ9"),
    "index": ("A", "B", "qx", "", "1", "rate"),
    "column": ("age", "qx", "year", "1", "", "rate"),
    "header_row": (1, 2, 3, 999),
    "delimiter": (" ", ";", ",", "0"),
    "blank": ([0], ["NA", 1]),
    "rows": ({"age": 1}, {"year": [1, 2]}, {"sex": "M"}, {"": {}}),
    "scale": ("percent", "none"),
    "decimal": (",", "."),
}


def table(keys, folder, closed=True):
    rates = read_table(keys, "male", folder, "table", closed=closed).rates
    return 0 <= rates.min() <= rates.max() <= 1


def improvement(keys, folder):
    scale = keys | {"base_year": 2020, "older_ages": "last_rate"}
    return np.isfinite(
        read_table({"table": "sult", "improvement": scale}, "male", folder, "t").improvement.rates
    ).all()


def curve(keys, folder):
    return np.isfinite(read_curve(keys, folder).monthly_forces()).all()


def lapses(keys, folder):
    return all(0 <= rate <= 1 for rate in read_lapses(keys, "lapses", folder).rates)


def factors(keys, folder):
    return not np.isinf(read_factor_table(keys, "tables.cash", folder).figures).any()


TABLES = [*MEN.values(), *BOTH.values(), *((text, LEFT_OPEN.get(name, {})) for name, text in LAYOUTS.items())]
SAMPLES = {
    "mortality": (table, TABLES),
    "event": (lambda keys, folder: table(keys, folder, closed=False), TABLES),
    "improvement": (improvement, [("age,2021,2022+\n≤ 20,0.01,0.02\n21,0,0.01\n22+,0,0\n", {})]),
    "curve": (
        curve,
        [
            ("tenor,rate\n0,0\n6M,0.02\n2Y,0.03\n5Y,0.04\n", {"kind": "spot", "interpolation": "linear"}),
            ("month,df\n0,1\n1,0.999\n2,0.997\n", {"kind": "discount"}),
            (",North\nLLP,20\n1,0.01\n2,0.02\n3,0.02\n", {"kind": "forward"}),
            ("date,1Y,2Y,3Y\ntoday,1%,2%,3%\n", {"kind": "spot", "interpolation": "flat_forward"}),
        ],
    ),
    "lapses": (lapses, [("year   rate\n   1    0.2\n 2-4    0.1\n  5+   0.05\n", {})]),
    "factors": (
        factors,
        [("sex_1,age_1,year,v\nM,30,1,5\nM,30,2+,9\nF,30,1,4\n", {"by": ["sex_1", "age_1"]})],
    ),
}


def spoilt(text, rng):
    """Most faults go near the top, where they change how the rest is read."""
    rows = text.split("\n")
    for _ in range(rng.choice([0, 1, 1, 2, 4])):
        row = rng.randrange(min(len(rows), rng.choice([2, 6, 999])))
        cells = re.split(r"([,;]| +)", rows[row])
        cells[rng.randrange(len(cells))] = rng.choice(CELLS)
        edits = (["".join(cells)], ["".join(cells)], [rows[row]] * 2, [""], [rng.choice(CELLS), rows[row]])
        rows[row : row + 1] = rng.choice(edits)
        rows = rows[: rng.choice([row + 1, row + 2, *[None] * 8])]
    return "\n".join(rows)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", SAMPLES)
def test_spoilt_files_and_odd_keys(tmp_path, kind):
    is_sound, samples = SAMPLES[kind]
    outcomes = Counter()
    for seed in SEEDS:
        rng = random.Random(seed)
        text, keys = rng.choice(samples)
        (tmp_path / "file").write_text(spoilt(text, rng), keys.get("encoding", "utf-8"), "replace")
        keys = keys | {key: rng.choice(values) for key, values in KEYS.items() if rng.random() < 0.05}
        try:
            assert is_sound({"file": "file", **keys}, tmp_path), seed
            outcomes["read"] += 1
        except ValuationError:
            outcomes["refused"] += 1
    assert min(outcomes["read"], outcomes["refused"]) > 20
