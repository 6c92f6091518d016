"""Layouts, on small files and on files that others wrote."""

import datetime
import importlib.util
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import valuation
from portfolios.columns.layout import read_layout
from tests.input_files import faults, run_files, run_text, with_columns, workbook
from tests.support import ENDOWMENT, ROOT, TMI, frame, shared
from valuation import ValuationError


def example(name):
    return (ROOT / "examples" / "layouts" / f"{name}.toml").read_text()


def test_canlifins(tmp_path):
    file = str(shared("tables/tmi_2019.csv"))
    basis = {**TMI, "age": "last_birthday", "mortality": {"male": {"file": file}, "female": {"file": file}}}
    path = shared("portfolios/canlifins.csv")
    policies, rejects, manifest = run_files(tmp_path, path, example("canlifins"), basis, batch_rows=4000)
    assert rejects == []
    assert manifest["totals"]["reserve"] == pytest.approx(178_964_967.20, abs=0.005)
    assert manifest["layout"]["columns"]["age_1"] == "EntryAgeM"
    clean, *_ = run_files(tmp_path, shared("portfolios/canlifins.parquet"), basis=basis)
    assert_frame_equal(policies, clean, check_exact=True)


@pytest.mark.parametrize(
    ("model", "own"),
    [
        ("BasicTerm_ME", {"duration_months": "duration_mth", "premium_frequency": 12}),
        ("BasicTermASL_ME", {"premium_frequency": "payment_freq", "premium_term": "payment_term"}),
    ],
)
def test_lifelib_model_points(model, own, tmp_path):
    package = Path(importlib.util.find_spec("lifelib").origin).parent
    path = package / "libraries" / "basiclife" / model / "model_point_table.xlsx"
    policies, rejects, _ = run_files(tmp_path, path, example(f"lifelib_{model.lower()}"), date="2021-12-31")
    names = {"age_at_entry": "age_1", "sex": "sex_1", "policy_term": "term", "policy_count": "count"}
    points = pl.read_excel(path).rename(names).with_columns(product=pl.lit("term"), **own)
    points = points.drop("duration_mth", strict=False)
    expected = valuation.value(points, valuation.Basis.from_dict(TMI), "2021-12-31")
    assert (policies.height, rejects) == (10_000, [])
    assert_frame_equal(policies, expected, check_exact=True)
    assert (policies["count"] == 0).any()
    assert (policies["state"] == "not_started").any()


def test_every_kind_of_rule(tmp_path):
    text = """Nomor Plan Usia JK Masa UP Bunga Wafat Cabang
        Nomor Plan Usia JK Masa UP Bunga Wafat Cabang
        A DW 40 01 20 1.000 5,6 0,0 Plzeň
        B whole_life 41 2 99 2.000 NA 1,5 NA
        C DW 42 3 20 1.000 5 0 x
        D DW 43 1 20 1.000 5 unknown x
    """
    layout = """
        encoding = "cp1250"
        delimiter = " "
        header_row = 2
        decimal = ","
        blank = ["NA"]
        [columns]
        policy_id = "nomor"
        product = { from = "Plan", codes = { dw = "endowment" } }
        age_1 = "Usia"
        sex_1 = { from = "JK", codes = { 1 = "M", 2 = "F" } }
        term = { from = "Masa", blank = [99] }
        sum_assured = "UP"
        interest_rate = { from = "Bunga", scale = "percent" }
        alive_1 = { from = "Wafat", codes = { 0 = true }, otherwise = false }
        issue_date = { value = 2020-02-29 }
        branch = "Cabang"
    """
    content = "\n".join(map(str.strip, text.splitlines())).encode("cp1250")
    keep = "sex_1,term,sum_assured,interest_rate,issue_date,branch"
    policies, rejects, _ = run_text(tmp_path, content, layout, keep=keep)
    day = datetime.date(2020, 2, 29)
    assert policies.select("policy_id", "product", "state", *keep.split(",")).rows() == [
        ("A", "endowment", "in_force", "M", 20, 1000, 0.056, day, "Plzeň"),
        ("B", "whole_life", "terminated", "F", None, 2000, None, day, None),
    ]
    assert faults(rejects) == [(3, "sex_1", "3"), (4, "alive_1", "unknown")]


def test_rules_apply_to_typed_columns_and_row_numbers_run_on(tmp_path):
    for name in "ab":
        policies = [{**ENDOWMENT, "sex_1": 2, "rating_1": rating} for rating in (1100.7, 0.0, -1.0)]
        frame(policies).write_parquet(tmp_path / name)
    layout = """[columns]
        policy_id = { row_number = true }
        sex_1 = { codes = { 2 = "F" } }
        rating_1 = { scale = "per_mille", blank = [0], codes = { "-1" = 2 } }
    """
    policies, *_ = run_files(
        tmp_path, [tmp_path / "a", tmp_path / "b"], layout, keep="rating_1", batch_rows=2
    )
    assert policies.select("policy_id", "rating_1").rows() == list(enumerate([1.1007, None, 2] * 2, 1))


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ('decimals = ","', "did you mean 'decimal'"),
        ('decimal = "comma"', 'decimal must be "." or ","'),
        ('encoding = "rot13"', "name of an encoding"),
        ("header_row = 9", "header_row 9 is empty"),
        ('columns.term = { form = "x" }', "did you mean 'from'"),
        ("columns.term = 20", "write a constant as"),
        ('columns.term = { value = "20" }', "must be a number"),
        ('columns.term = { value = 20, from = "x" }', "no other key"),
        ('columns.term = "terms"', "did you mean 'term'"),
        ('columns.duraton = "term"', "did you mean 'duration'"),
        ("columns.deferral.blank = [0]", "'deferral' is missing"),
        ('columns.sex_1.codes = { 1 = "M", 01 = "F" }', "two codes differ only"),
        ('columns.sex_1.otherwise = "M"', "belongs with codes"),
    ],
)
def test_a_wrong_layout_is_refused(layout, message, tmp_path):
    with pytest.raises(ValuationError, match=message):
        run_text(tmp_path, with_columns(term=[20]), layout)


def test_a_code_page_in_a_toml_file_matters_only_outside_comments(tmp_path):
    (tmp_path / "a").write_bytes('# Société\rsheet = "Data"\r'.encode("cp1252"))
    assert read_layout(tmp_path / "a").sheet == "Data"
    (tmp_path / "a").write_bytes('sheet = "Société"'.encode("cp1252"))
    with pytest.raises(ValuationError, match="line 1: not UTF-8"):
        read_layout(tmp_path / "a")


def test_a_kept_column_of_a_workbook_has_one_type_whatever_its_numbers(tmp_path):
    schemas = []
    for number, frequency in ((3, 12), (2.5, "monthly")):
        policy = {**ENDOWMENT, "sum_assured": number, "share": number, "premium_frequency": frequency}
        path = workbook(tmp_path / "book.xlsx", {"a": frame([policy])})
        policies, *_ = run_files(tmp_path, path, keep="sum_assured,share,premium_frequency")
        assert policies.select("share", "premium_frequency").row(0) == (number, str(frequency))
        schemas.append(policies.schema)
    assert schemas[0] == schemas[1]


def test_a_kept_column_of_codes_is_text_on_every_night_if_the_layout_says_so(tmp_path):
    def kept(other, layout=None):
        rows = [["policy_id", *ENDOWMENT, "branch"]]
        rows += [[number, *ENDOWMENT.values(), branch] for number, branch in enumerate((12, other))]
        path = workbook(tmp_path / "book.xlsx", {"a": rows})
        policies, _, manifest = run_files(tmp_path, path, layout, keep="branch")
        return policies["branch"].to_list(), manifest["warnings"]

    assert "cast(branch as varchar)" in kept("A3")[1][0]
    for other, text in ((7, "7"), (0.5, "0.5"), ("A3", "A3"), (None, None)):
        assert kept(other, 'columns.branch.formula = "cast(branch as varchar)"') == (["12", text], [])
