"""The table of ratios and targets that closes a benchmark run."""

import os
import platform
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any


@dataclass(frozen=True)
class Row:
    measure: str
    value: float
    unit: str = "x"
    at_least: float | None = None
    at_most: float | None = None
    aim: float | None = None  # beyond `at_least`
    detail: str = ""
    test: str = ""

    def cells(self) -> tuple[str, ...]:
        target = verdict = ""
        if self.at_least is not None:
            target = f">= {self.at_least:g} {self.unit}"
            verdict = "met" if self.value >= self.at_least else "MISSED"
            if self.aim is not None:
                target += f", aim {self.aim:g}"
                verdict += ", aim met" if self.value >= self.aim else ", aim MISSED"
        elif self.at_most is not None:
            target = f"<= {self.at_most:g} {self.unit}"
            verdict = "met" if self.value <= self.at_most else "MISSED"
        return self.measure, f"{self.value:,.2f} {self.unit}", target, verdict, self.detail, self.test


def table(rows: list[Row]) -> list[str]:
    lines = [("Measure", "Ratio", "Target", "Result", "Medians", "Test"), *(row.cells() for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]


def hardware(machine_info: dict[str, Any]) -> list[str]:
    processor = machine_info["cpu"].get("brand_raw", platform.machine())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 2**30
    libraries = ", ".join(f"{name} {version(name)}" for name in ("polars", "numba", "numpy", "pyarrow"))
    return [
        f"{processor}, {cores} cores, {memory:.0f} GiB, {platform.system()} {platform.machine()}",
        f"Python {platform.python_version()}, {libraries}",
    ]
