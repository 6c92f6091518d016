import collections
import json
import random
import sys
import tempfile
import warnings
from pathlib import Path

import numba
import polars as pl

import valuation
from tests.arbitrary.by_month import arbitrary_book
from tests.arbitrary.inputs import arbitrary_basis, arbitrary_policies
from tests.random_bases import write_tables
from tests.support import manifest, run, table

assert numba.config.BOUNDSCHECK
warnings.simplefilter("error")
seen = collections.Counter()
for seed in range(int(sys.argv[2]), int(sys.argv[3])):
    print("seed", seed, file=sys.stderr)
    rng = random.Random(seed)
    if sys.argv[1] == "by_month":
        basis, policies = arbitrary_book(rng)
    else:
        basis, policies = arbitrary_basis(rng), arbitrary_policies(rng, 60)
    with tempfile.TemporaryDirectory() as folder:
        write_tables(Path(folder))
        try:
            out = run(
                Path(folder),
                policies,
                basis,
                date="2026-12-31",
                schedule=seed % 3 == 0,
                cashflows=seed % 4 == 0,
                step="month" if seed % 8 == 0 else None,
            )
        except valuation.ValuationError:
            seen["refused"] += 1
            continue
        rows = manifest(out)["rows"]
        tables = {name: table(out, name) for name in manifest(out)["tables"]}
    assert len(policies) == rows["read"] == tables["policies"].height + len(tables.get("rejects", ()))
    for name, figures in tables.items():
        for column in figures.select(pl.col(pl.Float64)):
            assert column.is_finite().all(), (name, column.name)
    assert tables["policies"]["reserve"].null_count() == 0
    seen.update(runs=1, valued=rows["valued"], rejected=rows["rejected"])
print(json.dumps(seen))
