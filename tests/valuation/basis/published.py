"""Invented figures, and a way to load them as a basis would."""

from tests.input_files import workbook
from valuation.basis.doubts import gathered_doubts
from valuation.basis.tables import read_table

AGES = range(111)


def rate(age, sex="male"):
    return round(min(0.0004 + 0.00003 * 1.094**age, 1) * (0.6 if sex == "female" else 1), 6)


def rates(sex="male", ages=AGES):
    return [rate(age, sex) for age in ages]


def alive(age):
    return 100_000 if age == 0 else alive(age - 1) * (1 - rate(age - 1))


def lines(head, row, ages=AGES, foot=""):
    return head + "\n" + "".join(f"{row(age)}\n" for age in ages) + foot


def load(folder, content=None, sex="male", **keys):
    """The table in a file, and the warnings that reading it gave as one text."""
    if content is not None:
        (folder / "table").write_text(content, keys.get("encoding", "utf-8"))
    with gathered_doubts() as doubts:
        table = read_table({"file": "table", **keys}, sex, folder, "mortality")
    return table, " | ".join(doubts)


def write_documented_files(folder):
    """The files that the example in docs/table-files.md names."""
    text = lines("Year  Age        qx", lambda age: f"2019  {age:3}  {rate(age):.6f}")
    (folder / "mltper_1x1.txt").write_text(text)
    block = [["age", "qx"], *([age, rate(age)] for age in AGES)]
    workbook(folder / "tables.xlsx", {"2020-2022": [[]] * 5 + [[None] * 7 + row for row in block]})
    curve = [[None, None, "Euro"], [None, "UFR", 3.3], [None, 1, 0.02], [None, 2, 0.021]]
    workbook(folder / "term_structures.xlsx", {"RFR_spot_no_VA": curve})
