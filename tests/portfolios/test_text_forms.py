"""Text that is compressed, marked up as a web page, or written for Prophet."""

import pytest

from portfolios.formats import compressed
from tests import file_forms
from tests.file_forms import COMPRESSORS, zipped
from tests.input_files import HEADINGS, ROW, faults, run_files, run_text
from valuation import ValuationError

TEXT = (f"{HEADINGS}\n" + "".join(f"{number},{ROW}\n" for number in range(300))).encode()
ROWS = [line.split(",") for line in TEXT.decode().splitlines()[:4]]


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_compressed_text_that_is_cut_short_is_refused(codec, tmp_path):
    whole = COMPRESSORS[codec](TEXT)
    assert run_text(tmp_path, whole)[0].height == 300
    with pytest.raises(ValuationError, match=r"book\.dat.*cut short"):
        run_text(tmp_path, whole[:-9])


@pytest.mark.parametrize("codec", ["gzip", "zstd", "bzip2", "xz"])
def test_streams_that_were_appended_are_all_read(codec, tmp_path):
    assert run_text(tmp_path, b"".join(map(COMPRESSORS[codec], (TEXT[:999], TEXT[999:]))))[0].height == 300


@pytest.mark.parametrize("codec", COMPRESSORS)
def test_unpacking_stops_at_the_limit(codec, tmp_path, monkeypatch):
    monkeypatch.setattr(compressed, "FREE_BYTES", 1000)
    assert run_text(tmp_path, COMPRESSORS[codec](TEXT))[0].height == 300
    with pytest.raises(ValuationError, match="more than the limit of 200 times"):
        run_text(tmp_path, COMPRESSORS[codec](TEXT + b"\n" * 3_000_000))


def test_each_file_in_a_zip_archive_is_read(tmp_path):
    other = f"{HEADINGS}\nA,{ROW}\nB,{ROW.replace('40', '-1')}\n".replace(",", ";").encode("utf-16")
    policies, rejects, manifest = run_text(tmp_path, zipped({"b.txt": other, "a.csv": TEXT}))
    assert policies["policy_id"].to_list()[-2:] == ["299", "A"]
    assert [(reject["source"][-14:], reject["row"]) for reject in rejects] == [("book.dat/b.txt", 2)]
    assert [entry["rows"] for entry in manifest["inputs"]] == [302]


def locked_zip():
    data = bytearray(zipped({"a.csv": TEXT}))
    data[data.index(b"PK\x01\x02") + 8] |= 1
    return bytes(data)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (locked_zip(), "password"),
        (zipped({"folder/": ""}), "must hold from 1"),
        (zipped({"count=2/a.csv": TEXT}), "key=value"),
        (zipped({"a.zip": zipped({"a.csv": TEXT})}), "only text"),
        (COMPRESSORS["gzip"](b"PAR1"), "only text"),
        (COMPRESSORS["gzip"](bytes(257) + b"ustar\0"), "unpack it first"),
        (file_forms.web_page(ROWS)[:-30], "cut short"),
        (b"<!DOCTYPE html><p>Please log in", "web page .* has no table"),
        (
            b'<?xml version="1.0"?><Workbook xmlns="urn:schemas-microsoft-com:office:spreadsheet">',
            "plain XML",
        ),
        (b"MIME-Version: 1.0\n", "MHTML"),
        (b"<table><tr>" + b"<td colspan=999>a" * 3 + b"</table>", "columns, above the limit"),
    ],
    ids=range(11),
)
def test_what_cannot_be_read_is_refused_with_its_cause(content, message, tmp_path):
    with pytest.raises(ValuationError, match=rf"book\.dat.*{message}"):
        run_text(tmp_path, content)


def test_a_web_page_keeps_its_cells_under_their_headings(tmp_path):
    page = """<meta charset="windows-1250"><style>td { color: red }</style>
    <table><tr><td>Report<td><table>
      <tr><th colspan=7>In force</th></tr>
      <TR><TH>policy_id<TH>product<TH>age_1<TH>sex_1<TH>term<TH>sum<br>assured<TH>duration
      <tr><td><b>Ł</b>&amp;1<td rowspan=2>endowment<td>&nbsp;40<td>M<td>20<td x:num="1000.4">1,000<td>5
      <tr><td>2<td>41<td>M<td>20<td>7<td>5
      <tr><td>3<td>term<td>42<td>M<td>20<td>1<td>000<td>5
    </table></table>"""
    policies, rejects, manifest = run_text(tmp_path, page.encode("cp1250"), keep="age_1,sum_assured")
    assert policies.select("policy_id", "age_1", "sum_assured").rows() == [("Ł&1", 40, 1000.4)]
    assert [fault[:2] for fault in faults(rejects)] == [(2, "product"), (3, "(row)")]
    assert ["web page" in manifest["warnings"][0], "merged" in manifest["warnings"][1]] == [True, True]


def test_a_page_with_two_tables_of_policies_needs_a_choice(tmp_path):
    page = file_forms.web_page(ROWS[:3]) + file_forms.web_page([ROWS[0], ROWS[3]])
    with pytest.raises(ValuationError, match=r'sheet = \["1", "2"\]'):
        run_text(tmp_path, page)
    assert run_text(tmp_path, page, "sheet = [1, 2]")[0].height == 3


PROPHET_LAYOUT = """[columns]
policy_id = { row_number = true }
product = { from = "PROD_NAME", codes = { C_ENDW = "endowment", C_TERM = "term" } }
age_1 = "AGE_AT_ENTRY"
sex_1 = { from = "SEX", codes = { "0" = "M", "1" = "F" } }
term = "POL_TERM_Y"
duration_months = "DURATIONIF_M"
"""
POINTS = [
    ["SPCODE", "AGE_AT_ENTRY", "SEX", "POL_TERM_Y", "SUM_ASSURED", "DURATIONIF_M"],
    [1, 40, 0, 20, 1000, 60],
]


def test_prophet_files_are_named_after_their_products(tmp_path):
    for name in ("C_ENDW.RPT", "C_TERM.RPT"):
        (tmp_path / name).write_bytes(file_forms.prophet(POINTS))
    policies, rejects, manifest = run_files(tmp_path, tmp_path / "*.RPT", PROPHET_LAYOUT)
    assert (policies["product"].to_list(), rejects, manifest["warnings"]) == (["endowment", "term"], [], [])
    assert policies["reserve"][0] == run_text(tmp_path, TEXT)[0]["reserve"][0]


def test_a_prophet_file_loses_no_policy_unseen(tmp_path):
    text = f"NUMLINES,5\n!2,{HEADINGS}\nVARIABLE_TYPES,T1,I,T9,I,T1,I,N,I\n"
    text += f"*,1,{ROW}\n*,2,term\n3,{ROW}\n##END##\n"
    policies, rejects, manifest = run_text(tmp_path, text)
    assert policies["policy_id"].to_list() == ["1"]
    assert faults(rejects) == [(2, "(row)", "*,2,term"), (3, "(row)", f"3,{ROW}")]
    assert "NUMLINES says 5, but 2 lines" in manifest["warnings"][0]


def test_a_layouts_footer_rows_still_drop_a_prophet_files_end(tmp_path):
    policies, rejects, _ = run_text(tmp_path, file_forms.prophet(ROWS), "header_row = 4\nfooter_rows = 2")
    assert (policies.height, rejects) == (3, [])
