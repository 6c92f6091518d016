"""A file of any form, spoilt anywhere, gives rows or a clear refusal."""

import io
import random
from collections import Counter

import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.reading.pieces import split
from tests import file_forms
from tests.file_forms import COMPRESSORS, unzipped, zipped
from tests.input_files import DATE, workbook
from tests.portfolios.test_input_forms import CLEAN
from tests.support import TMI
from valuation.basis.model import assumptions_of
from valuation.runs.opening import open_portfolio

SEEDS = range(25)
ROWS = [CLEAN.columns, *CLEAN.rows()]
STAMPED = CLEAN.with_columns(pl.col("issue_date").dt.to_string("%d %b %Y 17:00:00+00:00"))


def parquet():
    options = {"write_page_checksum": True, "store_schema": False, "write_statistics": False}
    pq.write_table(CLEAN.cast({pl.String: pl.Binary}).to_arrow(), data := io.BytesIO(), **options)
    return data.getvalue()


FORMS = {
    **{codec: lambda codec=codec: COMPRESSORS[codec](CLEAN.write_csv().encode()) for codec in COMPRESSORS},
    "parquet": parquet,
    "timestamps": lambda: STAMPED.write_csv().encode(),
    "xlsx": lambda: workbook(io.BytesIO(), {"Data": CLEAN}, date_1904=True).getvalue(),
    "xlsb": lambda: file_forms.xlsb(ROWS),
    "ods": lambda: file_forms.ods(ROWS),
    "web page": lambda: file_forms.web_page(ROWS),
    "prophet": lambda: file_forms.prophet(ROWS),
}


def spoilt(data, rng):
    if data.startswith(b"PK") and rng.random() < 0.8:  # or the archive's own checksums would catch it all
        parts = unzipped(data)
        name = rng.choices(
            list(parts), [len(part) * (1 + 9 * ("sheet1" in name)) for name, part in parts.items()]
        )[0]
        return zipped(parts | {name: spoilt(parts[name], rng)})
    start, other = rng.randrange(len(data)), rng.randrange(len(data))
    return rng.choice(
        [
            data[:start],
            data[:start] + data[start + rng.randint(1, 9) :],
            data[:start] + data[other : other + 30] + data[start:],
            data[:start] + bytes([data[start] ^ 1 << rng.randrange(8)]) + data[start + 1 :],
            data[:start] + rng.choice([b"\xff" * 4, b"9999", b'",<\n', b"\0\0\0\0"]) + data[start + 4 :],
        ]
    )


def rows_of(data, folder):
    (folder / "book").write_bytes(data)
    (folder / "layout").write_text('time_zone = "UTC"')
    basis = assumptions_of(valuation.Basis.from_dict(TMI))
    files = open_portfolio(folder / "book", basis, folder, DATE, folder / "layout").files
    return pl.concat([piece.read().frame for piece in split(files, 100)])


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_figures(form, tmp_path):
    basis = valuation.Basis.from_dict(TMI)
    figures = valuation.value(rows_of(FORMS[form](), tmp_path), basis, DATE)
    assert_frame_equal(figures, valuation.value(CLEAN, basis, DATE), check_exact=True)


@pytest.mark.parametrize("form", FORMS)
def test_a_spoilt_file_is_read_or_refused_by_name(form, tmp_path):
    sound, outcomes = FORMS[form](), Counter()
    expected = rows_of(sound, tmp_path)
    for seed in SEEDS:
        try:
            rows = rows_of(spoilt(sound, random.Random(seed)), tmp_path)
        except valuation.ValuationError as error:
            outcomes["refused" if str(error).startswith(str(tmp_path / "book")) else str(error)] += 1
        else:
            if form in ("gzip", "bzip2", "xz"):  # which have checksums of everything
                assert_frame_equal(rows, expected)
    assert list(outcomes) == ["refused"]
