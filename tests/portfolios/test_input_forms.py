"""A portfolio gives the same figures from every form of file, and a broken file loses nothing unseen."""

import datetime
import pickle
import subprocess
import sys
import zipfile
from decimal import Decimal

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.formats import records, workbook_notes
from portfolios.reading.pieces import split
from tests.input_files import DATE, HEADINGS, ROW, faults, run_files, run_text, workbook
from tests.support import ENDOWMENT, TMI, TMI_TOML, frame
from valuation import ValuationError
from valuation.basis.model import assumptions_of
from valuation.runs.opening import open_portfolio

CLEAN = pl.DataFrame(
    {
        "policy_id": ["007", "008", "Ä9"],
        "product": ["endowment", "term", "whole_life"],
        "age_1": [40, 35, 51],
        "sex_1": ["M", "F", "F"],
        "alive_1": [True, True, False],
        "term": [20, 15, None],
        "sum_assured": [1250000.5, 250000.0, 1000.0],
        "interest_rate": [0.0575, None, 0.0123456789012345],
        "issue_date": [datetime.date(2014, 11, 30), datetime.date(2020, 3, 4), datetime.date(2009, 1, 2)],
    }
)
CSV = CLEAN.write_csv()
INDONESIAN = """Daftar polis;;;;;;;;
per 31 Desember

Policy ID;PRODUCT;Age 1;Sex 1;Alive 1;Term;Sum Assured;Interest Rate;IssueDate
007;Endowment;40;L;ya;20;Rp 1.250.000,50;5,75%;30/11/2014
;;;;;;;;
008; term ;35;P;ya;15;250.000;;04/03/2020
Ä9;whole life;51;P;tidak;;1.000;1,23456789012345 %;2 Januari 2009
"""
TEXTS = {
    "plain": CSV.encode(),
    "mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "windows": CSV.encode("cp1252"),
    "old mac": CSV.replace("\n", "\r").encode(),
    "no last line end": CSV.rstrip().encode(),
    "dos end": CSV.encode() + b"\x1a",
    "pipes": CSV.replace(",", " | ").encode(),
    "sep line": ("sep=:\n" + CSV.replace(",", ":")).encode(),
    "quoted": CLEAN.write_csv(quote_style="always").encode(),
    "rows end with a delimiter": CSV.replace("\n", ",\n").replace(",\n", "\n", 1).encode(),
    "wrapped heading": CSV.replace("sum_assured", '"sum\nassured"').encode(),
    "protected zeros": CSV.replace("\n007", '\n="007"').encode(),
    "indonesian": INDONESIAN.encode(),
}


@pytest.fixture(scope="module")
def expected():
    return valuation.value(CLEAN, valuation.Basis.from_dict(TMI), DATE)


def assert_same(result, expected):
    policies, rejects, _ = result
    assert rejects == []
    assert_frame_equal(policies, expected, check_exact=True)


@pytest.mark.parametrize("form", TEXTS)
def test_text_gives_the_clean_figures(form, tmp_path, expected):
    result = run_text(tmp_path, TEXTS[form])
    assert_same(result, expected)
    assert ["Windows-1252" in warning for warning in result[2]["warnings"]] == [True] * (form == "windows")


@pytest.mark.parametrize("from_1904", [False, True])
def test_a_workbook_gives_the_clean_figures(from_1904, tmp_path, expected):
    rows = [[], [None, "In force"], [None, *CLEAN.columns], *([None, *row] for row in CLEAN.rows())]
    rows.insert(4, [])
    sheets = {"Notes": [["product", "the plan's name"]], "Empty": [], "Data": rows}
    path = workbook(tmp_path / "book.csv", sheets, date_1904=from_1904)
    assert_same(run_files(tmp_path, path), expected)


@pytest.mark.parametrize(
    "change",
    [
        pl.all().cast(pl.String),
        pl.all().cast(pl.String).cast(pl.Categorical),
        pl.col("age_1", "term").cast(pl.Float32),
        pl.col("sum_assured").cast(pl.Decimal(20, 2)),
        pl.col("issue_date").cast(pl.Datetime("ns")).dt.replace_time_zone("Asia/Jakarta"),
        pl.col("issue_date").cast(pl.Int64) + 25569,
        pl.col("issue_date").dt.to_string("%Y%m%d").cast(pl.Int64),
    ],
    ids=str,
)
def test_other_types_give_the_clean_figures_in_a_file_and_in_memory(change, tmp_path, expected):
    CLEAN.with_columns(change).write_parquet(tmp_path / "book.csv")
    assert_same(run_files(tmp_path, tmp_path / "book.csv"), expected)
    in_memory = valuation.value(CLEAN.with_columns(change), valuation.Basis.from_dict(TMI), DATE)
    assert_frame_equal(in_memory, expected, check_exact=True)


def test_a_partitioned_folder_gives_its_names_as_columns(tmp_path, expected):
    book = CLEAN.with_columns(pl.col("sex_1").replace({"M": "L", "F": "P"}), branch=pl.lit("Solo/Baru"))
    book.write_parquet(tmp_path / "book", partition_by=["sex_1", "term", "branch"])
    for part in (tmp_path / "book").rglob("*.parquet"):
        pl.read_parquet(part.read_bytes()).drop("sex_1", "term", "branch", strict=False).write_parquet(part)
    for debris in ("_SUCCESS", ".part.crc", "part.crc", "~$book.xlsx"):
        (tmp_path / "book" / debris).write_bytes(b"\0")
    policies, *rest = run_files(tmp_path, tmp_path / "book", keep="branch")
    assert set(policies["branch"]) == {"Solo/Baru"}
    assert_same((policies.drop("branch").sort("policy_id"), *rest), expected)


def test_files_of_different_forms_and_columns_make_one_result(tmp_path):
    frame([{**ENDOWMENT, "branch": 5}]).write_parquet(tmp_path / "a")
    (tmp_path / "b").write_text(f"{HEADINGS},branch\n02,{ROW},07\n")
    (tmp_path / "c").write_text(f"{HEADINGS}\n")
    workbook(tmp_path / "d", {"Data": frame([{**ENDOWMENT, "policy_id": 3}])})
    policies, _, manifest = run_files(tmp_path, [tmp_path / name for name in "abcd"], keep="branch,age_1")
    assert policies.select("policy_id", "branch", "age_1").rows() == [
        ("1", "5", 40.0),
        ("02", "07", 40.0),
        ("3", None, 40.0),
    ]
    assert policies["reserve"].n_unique() == 1
    assert [(entry["path"][-2:], entry["rows"]) for entry in manifest["inputs"]][1:3] == [
        ("/b", 1),
        ("/c", 0),
    ]


def test_blocks_and_batches_cut_no_row(tmp_path, monkeypatch):
    notes = ['"two\nlines"' if number % 7 == 0 else '"a, ""b"""' for number in range(400)]
    text = f"{HEADINGS},note\n" + "".join(f"{number},{ROW},{note}\n" for number, note in enumerate(notes))
    monkeypatch.setattr(records, "BLOCK_CHARACTERS", 150)
    policies, rejects, _ = run_text(tmp_path, text, keep="note", batch_rows=37)
    assert rejects == []
    assert policies["policy_id"].to_list() == list(map(str, range(400)))
    assert policies["note"].to_list() == ["two\nlines" if "\n" in note else 'a, "b"' for note in notes]


def test_a_piece_of_a_text_file_can_be_sent_to_another_process(tmp_path):
    (tmp_path / "book").write_text(INDONESIAN, "utf-8")
    basis = assumptions_of(valuation.Basis.from_dict(TMI))
    pieces = split(open_portfolio(tmp_path / "book", basis, tmp_path, DATE, None).files, 1)
    batch = pickle.loads(pickle.dumps(pieces[1])).read()
    assert batch.frame.select("sex_1", "sum_assured").row(0) == ("F", 250000)


def test_clean_parquet_loads_no_other_reader(tmp_path):
    CLEAN.write_parquet(tmp_path / "book")
    (tmp_path / "basis").write_text(TMI_TOML)
    script = (
        f"import sys, valuation; valuation.run('book', 'basis', 'out', date='{DATE}');"
        "print({'pyarrow', 'fastexcel', 'portfolios.formats.delimited'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True) == "set()\n"


def test_ragged_rows_and_totals_are_rejected_and_counted_as_policies(tmp_path):
    short, long = "2,endowment,40,M,20,10", "3,endowment,40,M,20,1,000,"
    text = f"Title\n\n{HEADINGS}\n1,{ROW}\n\n{short}\n{long}\nTotal,,,,,3000,\n"
    policies, rejects, _ = run_text(tmp_path, text)
    assert policies["policy_id"].to_list() == ["1"]
    assert [fault[:2] for fault in faults(rejects)] == [(2, "(row)"), (3, "(row)"), (4, "age_1")]
    assert [reject["value"] for reject in rejects[:2]] == [short, long]
    _, rejects, _ = run_text(tmp_path, text, 'short_rows = "pad"\nfooter_rows = 1')
    assert faults(rejects) == [(3, "(row)", long)]


def test_a_policy_above_the_headings_is_not_dropped_unseen(tmp_path):
    *_, manifest = run_text(tmp_path, f"1,{ROW}\n{HEADINGS}\n2,{ROW}\n")
    assert "above the headings in row 2" in manifest["warnings"][0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (f"{HEADINGS}\n", "there are no policies"),
        (f'{HEADINGS}\n1,{ROW}\n"2,{ROW}\n3,{ROW}\n', "line 3: a quote is not closed"),
        (f'{HEADINGS}\n"1,{ROW}\n2",{ROW}\n', "line 2: a quote is not closed"),
        (f'{HEADINGS},"note\n1,{ROW},a\n', "line 1: a quote is not closed"),
        (f"{HEADINGS},Term\n1,{ROW},5\n", "'term' and 'Term' are both term"),
        (f"{HEADINGS},term\n1,{ROW},5\n", "are both term"),
        (f"{HEADINGS}\n" + f"1,{ROW}\n" * 200 + "x" * 100_001, "line 202: longer than the limit"),
        ("x" * 100_001, "line 1: longer than the limit"),
        (HEADINGS + ",x" * 2000, "2,007 columns, above the limit"),
        (f"{HEADINGS}\n1,{ROW}\n\0\0\0", "line 3: binary data"),
        (f"{HEADINGS}\n".encode() + b"\x81\x8d", "give its encoding"),
        (b"7z\xbc\xaf" + bytes(100), "unpack it first"),
        (b"PAR1" + bytes(range(100)), "cannot be read as Parquet"),
        (b"PK\x03\x04" + bytes(100), "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "cannot be read as a workbook"),
    ],
    ids=lambda case: repr(case[-20:]),
)
def test_a_broken_file_is_refused_by_name(content, message, tmp_path):
    with pytest.raises(ValuationError, match=rf"book\.dat.*{message}"):
        run_text(tmp_path, content)


def test_typed_cells_are_not_guessed_again_and_errors_are_not_blanks(tmp_path):
    amounts = [1.125, "1.250.000,5", "2.500", "#N/A", 0.1234567890123456, True, 1]
    ids = ["007", 8, 9, 10, 11, 12, 12.5]
    rows = [[id_, "endowment", 40, "M", 20, amount, 5] for id_, amount in zip(ids, amounts, strict=True)]
    path = workbook(tmp_path / "book", {"Data": [HEADINGS.split(","), *rows]})
    policies, rejects, _ = run_files(tmp_path, path, keep="sum_assured")
    assert policies.select("policy_id", "sum_assured").rows() == [
        ("007", 1.125),
        ("8", 1250000.5),
        ("9", 2500),
        ("11", 0.1234567890123456),
    ]
    assert faults(rejects) == [
        (4, "sum_assured", "#N/A"),
        (6, "sum_assured", "true"),
        (7, "policy_id", "12.5"),
    ]


def test_two_sheets_of_policies_need_a_choice(tmp_path):
    path = workbook(tmp_path / "book", {"2025": CLEAN, "2026": CLEAN.head(1)})
    with pytest.raises(ValuationError, match="'2025', '2026'; choose with the setting sheet"):
        run_files(tmp_path, path)
    assert run_files(tmp_path, path, 'sheet = "2026"')[0].height == 1
    assert run_files(tmp_path, path, "sheet = 1")[0].height == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"<worksheet", b'<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "XML entities"),
        (b'<c r="A4"', b'<c r="XFD1048576"', "spans more than the limit"),
        (b"<v>20</v>", b"<f>10+10</f><v/>", "F2 has no saved result"),
        (b"<sheetData>", b"<sheetData>" + b" " * 2_000_000, "unpacks to more than the limit"),
    ],
    ids=["entity", "far cell", "formula", "bomb"],
)
def test_an_unsafe_workbook_is_refused_before_it_is_read(old, new, message, tmp_path, monkeypatch):
    monkeypatch.setattr(workbook_notes, "MAX_UNPACKED_BYTES", 1_000_000)
    with (
        zipfile.ZipFile(workbook(tmp_path / "sound", {"Data": CLEAN})) as sound,
        zipfile.ZipFile(tmp_path / "book", "w", zipfile.ZIP_DEFLATED) as changed,
    ):
        for name in sound.namelist():
            changed.writestr(name, sound.read(name).replace(old, new))
    with pytest.raises(ValuationError, match=message):
        run_files(tmp_path, tmp_path / "book")


@pytest.mark.parametrize(
    ("ids", "wrong"),
    [
        (pl.Series([7.0, 7.5]), "7.5"),
        (pl.Series([7.0, 2.0**53]), "9007199254740992.0"),
        (pl.Series([7.0, 2.0**24], dtype=pl.Float32), "16777216.0"),
        (pl.Series([Decimal("7.0"), Decimal("8.5")]), "8.5"),
        (pl.Series([7, 2**63], dtype=pl.UInt64), str(2**63)),
    ],
)
def test_only_exact_whole_ids_become_integers(ids, wrong, tmp_path):
    frame([ENDOWMENT] * 2).with_columns(policy_id=ids).write_parquet(tmp_path / "book")
    policies, rejects, _ = run_files(tmp_path, tmp_path / "book")
    assert (policies["policy_id"].dtype, policies["policy_id"].to_list()) == (pl.Int64, [7])
    assert faults(rejects) == [(2, "policy_id", wrong)]


def test_kept_columns_lose_nothing(tmp_path):
    kept = {"long": Decimal("12345678901234567890.12"), "short": Decimal("1.5"), "big": 2**53 + 1}
    book = frame([{**ENDOWMENT, **kept}]).cast({"short": pl.Decimal(9, 2)})
    book.with_columns(nested=[1], wait=datetime.timedelta(days=1)).write_parquet(tmp_path / "a")
    policies, *_ = run_files(tmp_path, tmp_path / "a", keep=[*kept, "wait"])
    assert policies.select(*kept, "wait").row(0) == ("12345678901234567890.12", 1.5, 2**53 + 1, "P1D")
    with pytest.raises(ValuationError, match="'nested' must hold plain values"):
        run_files(tmp_path, tmp_path / "a", keep="nested")
    frame([{**ENDOWMENT, "policy_id": 2, "big": 0.5}]).write_parquet(tmp_path / "b")
    with pytest.raises(ValuationError, match="too many digits"):
        run_files(tmp_path, [tmp_path / "a", tmp_path / "b"], keep="big")
