"""What a benchmark run reads, and how long each part may take."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.cities import CITIES
from jlao_core.model.problem import Problem, read_problem


def _option(default: float, description: str) -> Any:
    return field(default=default, metadata={"help": description})


@dataclass(frozen=True)
class BenchmarkSettings:
    folder: Path | None
    """The folder of problems, or None for the generated ``CITIES``."""
    seeds: int = _option(10, "seeds for each problem at the default effort")
    search_seconds: float = _option(10.0, "for the longer search on each problem")
    large_seconds: float = _option(60.0, "for the search on each large problem")
    pmed_seconds: float = _option(5.0, "for each OR-Library problem")
    bound_seconds: float = _option(60.0, "for each lower bound")
    table3_seconds: float = _option(8.0, "for each MIP on each grid")
    table5_seconds: float = _option(60.0, "for each MIP on the Harbin example")
    spopt_seconds: float = _option(30.0, "for spopt on one problem")
    spopt_total_seconds: float = _option(120.0, "after which spopt starts no further problem")
    jobs: int = _option(2, "single-threaded measurements at a time")

    def best_known(self) -> dict[str, float]:
        """Return the lowest cost that any search has found, by the name of each problem."""
        folder = self.folder or Path(__file__).parent
        with (folder / "best_known.csv").open(encoding="utf-8") as file:
            return {row["name"]: float(row["best_cost"]) for row in csv.DictReader(file)}

    def problems(self) -> Iterator[tuple[str, Problem, float]]:
        return ((name, self.problem(name), cost) for name, cost in self.best_known().items())

    def problem(self, name: str) -> Problem:
        return read_problem(self.folder / f"{name}.npz") if self.folder else CITIES[name]()
