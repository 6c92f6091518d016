"""Parquet as data lakes leave it: checksums, binary text, partitions and Delta tables."""

import json

import polars as pl
import pyarrow.parquet as pq
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.formats import parquet_pages
from tests.input_files import run_files
from tests.support import ENDOWMENT, TMI, frame
from valuation import ValuationError

BOOK = frame(
    [{**ENDOWMENT, "policy_id": f"P{n}", "sum_assured": 1000.25 + n, "note": f"n{n}"} for n in range(60)]
)


def with_checksums(path, **options):
    options = {"compression": "none", "write_statistics": False, "row_group_size": 25, **options}
    pq.write_table(BOOK.to_arrow(), path, write_page_checksum=True, write_batch_size=5, **options)
    return path


def flip(path, written):
    data = bytearray(path.read_bytes())
    data[data.index(written) + 1] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"use_dictionary": False, "data_page_size": 30},
        {"use_dictionary": False, "data_page_version": "2.0"},
    ],
    ids=["dictionary", "many pages", "version 2"],
)
def test_a_flipped_bit_is_found_by_the_pages_checksum(options, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_pages, "_BLOCK_BYTES", 50)
    monkeypatch.setattr(parquet_pages, "_HEADER_BYTES", 40)
    path = with_checksums(tmp_path / "book", **options)
    flip(path, b"n57")  # in a column that is not read
    assert run_files(tmp_path, path)[0].height == 60
    flip(path, BOOK["sum_assured"].to_numpy()[57].tobytes())
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(path, columns=["sum_assured"], page_checksum_verification=True)
    with pytest.raises(ValuationError, match="book: the file is damaged: a page of the column 'sum_assured'"):
        run_files(tmp_path, path)


@pytest.mark.parametrize("compression", ["snappy", "zstd"])
def test_the_footer_is_read_as_pyarrow_reads_it(compression, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet_pages, "ONE_READ", 100)
    options = {"row_group_size": 3, "write_statistics": True, "write_page_index": True}
    path = with_checksums(tmp_path / "book", compression=compression, **options)
    footer, theirs = parquet_pages.read_footer(str(path)), pq.read_metadata(path)
    assert footer.rows == theirs.num_rows
    assert footer.row_groups() == tuple(theirs.row_group(n).num_rows for n in range(theirs.num_row_groups))
    assert run_files(tmp_path, path)[0].height == 60


def test_a_tables_checksums_are_verified_too(tmp_path):
    table = pl.DataFrame({"age": range(101), "qx": [0.01 + age / 1e4 for age in range(100)] + [1.0]})
    pq.write_table(table.to_arrow(), tmp_path / "q", compression="none", write_page_checksum=True)
    flip(tmp_path / "q", table["qx"].to_numpy()[50].tobytes())
    with pytest.raises(ValuationError, match="checksum"):
        run_files(
            tmp_path, with_checksums(tmp_path / "book"), basis={**TMI, "mortality": {"unisex": {"file": "q"}}}
        )


def test_text_stored_as_binary_is_text(tmp_path):
    basis = valuation.Basis.from_dict(TMI)
    binary = BOOK.with_columns(pl.col("sum_assured").cast(pl.String)).cast({pl.String: pl.Binary})
    binary.with_columns(unread=pl.lit(b"\xff")).write_parquet(tmp_path / "book")
    policies, *_ = run_files(tmp_path, tmp_path / "book", keep="note", date=None)
    assert policies["note"].equals(BOOK["note"])
    assert_frame_equal(policies.drop("note"), valuation.value(BOOK, basis), check_exact=True)
    assert_frame_equal(valuation.value(binary, basis), valuation.value(BOOK, basis), check_exact=True)
    with pytest.raises(ValuationError, match="'unread' holds bytes that are not UTF-8"):
        run_files(tmp_path, tmp_path / "book", keep="unread")


def put(folder, name, rows=None):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (BOOK[:1] if rows is None else rows).write_parquet(folder / name)
    return folder / name


@pytest.mark.parametrize(
    ("given", "count", "warning"),
    [
        ("count=3/extract/a", 1, "gives no column"),
        ("count=3/extract", 1, "gives no column"),
        ("count=3/extract/*", 1, "gives no column"),
        ("count=3", 3, None),
        ("count=3/*/a", 3, None),
        ("**/a", 3, None),
    ],
)
def test_only_folders_within_the_path_given_are_columns(given, count, warning, tmp_path):
    put(tmp_path, "count=3/extract/a")
    policies, _, manifest = run_files(tmp_path, tmp_path / given)
    assert policies["count"].to_list() == [count]
    assert [warning in said for said in manifest["warnings"]] == [True] * bool(warning)


def test_partitions_named_one_by_one_keep_their_columns(tmp_path):
    parts = [put(tmp_path, f"product=term/count={n}/a", BOOK[n].drop("product")) for n in (2, 3)]
    policies, _, manifest = run_files(tmp_path, parts)
    assert policies.select("product", "count").rows() == [("term", 2), ("term", 3)]
    assert all("product=term lies above" in warning for warning in manifest["warnings"])
    policies, _, manifest = run_files(tmp_path, parts[0])
    assert policies["count"].to_list() == [2]
    assert "count=2 lies above the path given, but is taken as a partition" in manifest["warnings"][1]


def test_a_pattern_does_not_stray_into_a_writers_unfinished_files(tmp_path):
    put(tmp_path, "book/a.parquet")
    put(tmp_path, "book/_temporary/0/b.parquet", BOOK[1])
    assert run_files(tmp_path, tmp_path / "book/**/*.parquet")[0]["policy_id"].to_list() == ["P0"]
    assert run_files(tmp_path, tmp_path / "book/_temporary/*/*")[0]["policy_id"].to_list() == ["P1"]


def delta_table(folder, *commits, first=0):
    for number in range(4):
        put(folder, f"zone=a b/{number}.parquet", BOOK[number])
    (folder / "_delta_log").mkdir()
    for version, actions in enumerate(commits, first):
        (folder / f"_delta_log/{version:020d}.json").write_text("\n".join(map(json.dumps, actions)))
    return folder


def action(kind, number, **more):
    return {kind: {"path": f"zone=a%20b/{number}.parquet", **more}}


@pytest.mark.parametrize(
    "given", ["", "*/*.parquet", "**", "zone=a b", [f"zone=a b/{n}.parquet" for n in range(4)]]
)
def test_files_that_a_delta_table_has_deleted_are_left_out(given, tmp_path):
    adds = [action("add", number, partitionValues={"zone": "a b"}) for number in range(3)]
    table = delta_table(tmp_path / "book", adds, [action("remove", 1), action("add", 2), action("remove", 2)])
    paths = [table / path for path in ([given] if isinstance(given, str) else given)]
    policies, _, manifest = run_files(tmp_path, paths)
    assert policies["policy_id"].to_list() == ["P0", "P2"]
    assert "Delta table: 2 of the files given" in manifest["warnings"][0]


def test_a_delta_log_is_read_from_its_last_checkpoint(tmp_path):
    table = delta_table(tmp_path / "book", [action("remove", 0), action("add", 3)], first=11)
    checkpoint = pl.DataFrame([action("add", 0), action("add", 1), action("remove", 2)])
    checkpoint.write_parquet(table / f"_delta_log/{10:020d}.checkpoint.parquet")
    assert run_files(tmp_path, table / "**/*.parquet")[0]["policy_id"].to_list() == ["P1", "P3"]


@pytest.mark.parametrize(
    ("commits", "first", "cause"),
    [
        ([], 0, "version 0 is missing"),
        ([[action("add", 0)]], 5, "version 0 is missing"),
        ([[{"add": 7}]], 0, "its log cannot be read"),
        ([[action("add", 0, deletionVector={"cardinality": 1})]], 0, "deletion vectors"),
        ([[action("add", 0, partitionValues={"count": "2"})]], 0, "which column is which"),
        ([[{"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}]], 0, "which column"),
    ],
)
def test_a_delta_table_whose_files_do_not_tell_its_rows_is_refused(commits, first, cause, tmp_path):
    table = delta_table(tmp_path / "book", *commits, first=first)
    with pytest.raises(ValuationError, match=f"Delta table.*{cause}.*export"):
        run_files(tmp_path, table / "*/0.parquet")


@pytest.mark.parametrize(
    ("lake", "marker"), [("Iceberg", "metadata/v1.metadata.json"), ("Hudi", ".hoodie/hoodie.properties")]
)
def test_other_lakes_get_a_warning(lake, marker, tmp_path):
    put(tmp_path / "book", marker)
    (warning,) = run_files(tmp_path, put(tmp_path / "book", "data/a.parquet"))[2]["warnings"]
    assert f"{lake} table" in warning
