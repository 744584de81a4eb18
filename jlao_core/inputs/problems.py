"""Rows with the same fault, told once."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

from jlao_core.inputs.table import some_of

_PARTICULARS = r" \([^()]* '.*'\)$| '.*'(?= [a-z])|, [\d.,]+ k?m from .*"


def group_by_reason(problems: Iterable[tuple[int, str]]) -> dict[str, list[int]]:
    """The rows for each reason, without what is particular to one row; the commonest first."""
    groups = defaultdict(list)
    for row, reason in problems:
        groups[_general(reason)].append(row)
    return dict(sorted(groups.items(), key=lambda group: -len(group[1])))


def describe_problems(problems: Sequence[tuple[int, str]]) -> list[str]:
    """A line for each reason. A lone row keeps its particulars."""
    lines = []
    for reason, rows in group_by_reason(problems).items():
        if len(rows) == 1:
            lines += [
                f"row {row}: {text}"
                for row, text in problems
                if row == rows[0] and _general(text) == reason
            ]
        else:
            lines.append(f"{len(rows):,} rows ({some_of(rows, 3)}): {reason}")
    return lines


def _general(reason: str) -> str:
    return re.sub(_PARTICULARS, "", reason, count=1, flags=re.DOTALL)
