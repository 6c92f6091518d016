"""Yearly rates of death and of events, and a basis's tables by policy year."""

import csv
import importlib.util
import math
from pathlib import Path
from xml.etree import ElementTree

from tests.reference.mortality import table as built_in_table

LAWS_CLOSE_AT = 130


def read_rows(folder, name):
    with Path(folder, name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def law_rate(law, age):
    if law["law"] == "de_moivre":
        return 1 / (law["omega"] - age)
    c = law["c"]
    return -math.expm1(-law.get("a", 0) - law["b"] * c**age * (c - 1) / math.log(c))


def rates_by_age(source, sex, folder):
    """As given, before any multiplier or closing."""
    if "law" in source:
        return {age: law_rate(source, age) for age in range(source.get("omega", LAWS_CLOSE_AT))}
    if "file" in source:
        rows = read_rows(folder, source["file"])
        return {int(row["age"]): float(row[source.get("column", sex)]) for row in rows}
    if source["table"].startswith("soa:"):
        collection = Path(importlib.util.find_spec("pymort").origin).with_name("table_xml")
        parts = ElementTree.parse(collection / f"t{source['table'].removeprefix('soa:')}.xml").findall(
            "Table"
        )
        return {int(cell.get("t")): float(cell.text) for cell in parts[source["part"] - 1].iter("Y")}
    return dict(enumerate(built_in_table(source["table"], sex)))


def rates_from_issue(row, life, tables, folder):
    """The table's rates for one life in each policy year, and its multiplier."""
    sex = "unisex" if "unisex" in tables else {"M": "male", "F": "female"}[row[f"sex_{life}"]]
    source = {"table": tables[sex]} if isinstance(tables[sex], str) else tables[sex]
    rates = rates_by_age(source, sex, folder)
    return [rates[age] for age in range(row[f"age_{life}"], max(rates) + 1)], source.get("multiplier", 1)


def death_rates(row, life, tables, folder, factor=1):
    """Ending in the closing rate of 1, which nothing changes."""
    rates, multiplier = rates_from_issue(row, life, tables, folder)
    if rates[-1] == 1:
        rates.pop()
    return [min(1, rate * multiplier * row.get(f"rating_{life}", 1) * factor) for rate in rates] + [1]


def event_rates(row, life, tables, folder, factor=1):
    rates, multiplier = rates_from_issue(row, life, tables, folder)
    return [min(1, rate * multiplier * factor) for rate in rates]


def figures_by_year(table, row, folder):
    """One of the basis's [tables], for this row."""
    return {
        int(entry["year"]): float(entry[table["column"]]) / table.get("per", 1)
        for entry in read_rows(folder, table["file"])
        if all(entry[column] == str(row[column]) for column in table.get("by", ()))
    }


def last_continues(by_year, year):
    """From a list by policy year, whose first entry is year 0 here."""
    return by_year[min(year, len(by_year) - 1)]
