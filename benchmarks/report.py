"""Markdown for the benchmarks' results."""

import platform
import re
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from pathlib import Path

from joblib import cpu_count

from jlao_core.model.problem import Problem

Row = Mapping[str, object]


def hardware() -> str:
    """Describe the processor and the versions that the figures depend on."""
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", cpu_info.read_text() if cpu_info.exists() else "")
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "highspy"))
    return (
        f"Hardware: {model[1] if model else platform.processor()}, {cpu_count()} cores, "
        f"{platform.system()} {platform.machine()}. "
        f"Python {platform.python_version()}, {libraries}."
    )


def section(title: str, method: str, rows: Sequence[Row]) -> str:
    """Return a heading, the method of measurement and the table, in Markdown."""
    if not rows:
        return f"## {title}\n\nThe folder holds no such problem."
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
    return f"## {title}\n\n{method}\n\n{table}"


def above(cost: float, reference: float) -> str:
    """Return the percentage by which ``cost`` exceeds ``reference``. It may be negative."""
    return f"{cost / reference - 1:z.2%}" if reference > 0 else "unbounded"


def describe_size(problem: Problem) -> str:
    return f"{problem.site_count} × {problem.point_count:,} × {problem.type_count}"
