"""XTbML files and the Society of Actuaries' tables."""

import collections
import importlib.util
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from portfolios.errors import ValuationError
from tests.support import value_one
from valuation.basis.tables import read_table
from valuation.mortality import xtbml

RATES = {60: 0.1, 61: 0.2, 62: 0.5}


def load(keys, folder=Path()):
    return read_table(keys, "unisex", folder, "mortality.unisex")


def annuity(table, age, folder="."):
    basis = {"interest": 0.04, "mortality": {"unisex": table}}
    policy = {"product": "annuity", "age_1": age, "annuity": 1}
    return value_one(policy, basis, folder=folder)["single_premium"]


def document(figures=RATES, scaling=0, code=4):
    cells = "".join(f'<Y t="{age}">{figure}</Y>' for age, figure in figures.items())
    return (
        f'<XTbML><ContentClassification><ContentType tc="{code}">Kind</ContentType></ContentClassification>'
        f'<Table><MetaData><ScalingFactor>{scaling}</ScalingFactor><AxisDef id="Age"/></MetaData>'
        f"<Values><Axis>{cells}</Axis></Values></Table></XTbML>"
    )


def raw_parts(number):
    """Each sub-table as {age: its row of figures}, read apart from the engine."""
    parts = []
    for values in ElementTree.parse(xtbml.soa_folder() / f"t{number}.xml").iterfind("Table/Values"):
        rows = values.findall("Axis[@t]") or values.iter("Y")
        parts.append({int(row.get("t")): [float(y.text or "nan") for y in row.iter("Y")] for row in rows})
    return parts


def test_published_annuities_on_both_layouts():
    assert annuity("soa:3287", 50) == pytest.approx(18.2917243239, abs=1e-9)
    assert annuity("soa:2360", 50) == pytest.approx(17.4542, abs=5e-5)
    assert annuity({"table": "soa:2360", "part": 2}, 50) == pytest.approx(17.444, abs=5e-4)


def test_a_copy_of_a_file_is_known_by_its_content(tmp_path):
    (tmp_path / "am92.txt").write_bytes((xtbml.soa_folder() / "t2360.xml").read_bytes())
    assert annuity({"file": "am92.txt"}, 50, tmp_path) == pytest.approx(17.4542, abs=5e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (document({59: "", **RATES, 63: " "}), {}),
        (document({60: 1000, 61: 900, 62: 720, 63: 360}, code=57), {}),
        (document({60: 100, 61: 200, 62: 500}, scaling=3), {"holds": "per_mille"}),
    ],
    ids=["blank ends", "survivors", "scaled"],
)
def test_forms_of_one_table(tmp_path, text, keys, encoding):
    (tmp_path / "t.xml").write_text(text, encoding)
    expected = 1 + 0.9 / 1.04 + 0.72 / 1.04**2 + 0.36 / 1.04**3
    assert annuity({"file": "t.xml", **keys}, 60, tmp_path) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('<!DOCTYPE XTbML [<!ENTITY q "0.5">]>' + document({60: "&q;"}), "DOCTYPE"),
        ('<!DOCTYPE XTbML SYSTEM "own.dtd">' + document(), "DOCTYPE"),
        (document({60: "&q;"}), "undefined entity"),
        (document()[:-9], "cannot be read as XTbML"),
        ('<?xml version="1.0" encoding="nonsense"?>' + document(), "cannot be read as XTbML"),
        ("<Tables></Tables>", "not <XTbML>"),
        (document() + " " * xtbml.MOST_BYTES, "larger than the limit"),
        (document({**RATES, 61: ""}), "step from 60 to 62"),
        (document({**RATES, 61: "NaN"}), "'NaN' in the cell .61. is not a number"),
        (document({**RATES, "061": 0.3}), "twice"),
        (document({**RATES, 61: -0.2}), "not between 0 and 1"),
        (document({}), "empty"),
        (document(scaling=3), "scaling factor 3"),
        (document(code=5), "not a mortality table"),
    ],
    ids=lambda text: text[:25],
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "t.xml").write_text(text)
    with pytest.raises(ValuationError, match=f"t.xml.*{message}"):
        load({"file": "t.xml"}, tmp_path)


@pytest.mark.parametrize(
    ("number", "keys", "message"),
    [
        (3287, {"select_by": "attained_age"}, "contradict"),
        (2360, {"select_by": "issue_age"}, "contradict"),
        (2361, {"select_by": "issue_age"}, "contradict"),
        (3601, {"ultimate_by": "attained_age"}, "contradict"),
        (258, {}, "Give select_by"),
        (42, {"select_by": "issue_age"}, "belong with a select table"),
        (42, {"column": "male"}, "column belongs with"),
        (811, {"part": 1}, "select rates only"),
        (3123, {}, "choose one with part.*Employee"),
        (3123, {"part": 4}, "no part 4"),
        (3123, {"part": 1}, "only part of life, ending at age 80"),
        (99999999, {}, "no such table"),
        ("../42", {}, "a table number"),
    ],
)
def test_refusals(number, keys, message):
    with pytest.raises(ValuationError, match=message):
        load({"table": f"soa:{number}", **keys})


def test_keys_settle_what_a_file_leaves_open():
    rows = raw_parts(258)[0]
    assert list(load({"table": "soa:258", "select_by": "issue_age"}).select[50]) == rows[50]
    assert list(load({"table": "soa:258", "select_by": "attained_age"}).select[50]) == [
        rows[50][0],
        rows[51][1],
    ]
    employees, annuitants, _ = raw_parts(3123)
    assert load({"table": "soa:3123", "part": 2}).cohort_rates(65)[0] == annuitants[65][0]
    assert load({"table": "soa:3123", "part": 1, "closed": True}).rates[-2:].tolist() == [*employees[80], 1]


def test_ultimate_rates_listed_by_issue_age():
    assert load({"table": "soa:3601", "part": 2}).cohort_rates(65)[0] == raw_parts(3601)[1][50][0]


def test_issue_ages_with_blank_cells_are_left_out():
    assert load("soa:1076").issue_ages == range(16, 100)
    assert load("soa:2360").issue_ages == range(17, 90)
    with pytest.raises(ValuationError, match="issue ages 16 to 99"):
        annuity("soa:1076", 15)


def expected_rates(number, age):
    """A life's rates by policy year, from the file and the layout found by reading it."""
    *select, ultimate = raw_parts(number)
    rates = []
    if select:
        by_attained_age = number in (2360, 2361, 2362, 2363)
        rates = [select[0][age + year * by_attained_age][year] for year in range(len(select[0][age]))]
    start = age if number in (3601, 3602, 3603, 3604) else age + len(rates)
    rates += [row[0] for at, row in ultimate.items() if at >= start]
    rates = [rate for rate in rates if rate == rate]
    if rates[0] > 1:
        rates = [1 - after / now for now, after in zip(rates, [*rates[1:], 0], strict=True) if now]
    return [*rates, 1][: [*rates, 1].index(1)]


OUTCOMES = {
    "not a mortality table": 1172,
    "only part of life": 113,
    "the ages step": 90,
    "several tables": 20,
    "Give select_by": 17,
    "its axes are": 9,
    "select rates only": 1,
    "do not fall steadily": 1,
    "its description gives the ages": 1,
    "ultimate": 1187,
    "select": 401,
}


def test_every_shipped_table_loads_correctly_or_is_refused():
    found = collections.Counter()
    for path in xtbml.soa_folder().glob("t*.xml"):
        number = int(path.stem[1:])
        try:
            table = load(f"soa:{number}")
        except ValuationError as error:
            reason = str(error).partition("): ")[2]
            found[next((known for known in OUTCOMES if known in reason), str(error))] += 1
            continue
        found["select" if table.select else "ultimate"] += 1
        ages = table.issue_ages
        assert all(table.cohort_rates(age) is not None for age in ages), number
        age = ages[len(ages) // 2]
        assert table.cohort_rates(age)[:-1] == pytest.approx(expected_rates(number, age), rel=1e-9), number
    assert found == OUTCOMES


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(ValuationError, match=r'pip install "\.\[soa\]"'):
        load("soa:42")


def test_xml_code_is_imported_only_when_needed_and_pymort_never():
    script = """
import sys, valuation
def loaded(table):
    valuation.Basis.from_dict({"interest": 0.04, "mortality": {"unisex": table}})
    return {"valuation.mortality.xtbml", "xml.etree.ElementTree", "pymort", "pandas"} & set(sys.modules)
assert not loaded({"table": "sult", "improvement": {"base_year": 2020, "rate": 0.01}})
assert loaded("soa:42") == {"valuation.mortality.xtbml", "xml.etree.ElementTree"}
"""
    subprocess.run([sys.executable, "-c", script], check=True)
