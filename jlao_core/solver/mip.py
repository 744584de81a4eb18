"""A mixed-integer programme (MIP), built from arrays and minimised by HiGHS."""

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jlao_core.arrays import Floats, Ints

_POLL_SECONDS = 0.05
_SCALED_COST = 1e4
"""HiGHS's tolerances are absolute, so the objective is scaled to about this size."""


class MipError(RuntimeError):
    """HiGHS ended before it had the optimum."""


class NoSolutionError(MipError):
    """HiGHS proved that the constraints conflict."""


class MipUpdate(NamedTuple):
    values: Floats | None
    """A better solution, if there is one."""
    bound: float
    is_optimal: bool


class Mip:
    """Columns and rows are added a whole array at a time, and named by arrays of their numbers."""

    def __init__(self) -> None:
        self.constant = 0.0
        self._parts: dict[str, list[Any]] = defaultdict(list)

    def columns(
        self,
        cost: ArrayLike,
        *,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 1.0,
        is_integer: bool = True,
        start: ArrayLike = np.nan,
    ) -> Ints:
        """Add variables. If every one has a ``start``, the search begins from that solution."""
        return self._add(cost=cost, lower=lower, upper=upper, is_integer=is_integer, start=start)

    def rows(self, at_least: ArrayLike = -np.inf, at_most: ArrayLike = np.inf) -> Ints:
        """Add constraints, as yet without terms."""
        return self._add(at_least=at_least, at_most=at_most)

    def terms(self, rows: ArrayLike, columns: ArrayLike, factors: ArrayLike = 1.0) -> None:
        self._add(row=rows, column=columns, factor=factors)

    def minimise(self, typical_cost: float, is_over: Callable[[], bool]) -> Iterator[MipUpdate]:
        """Yield what HiGHS finds, and a heartbeat, until it proves the optimum or ``is_over()``.

        HiGHS cannot be interrupted while it solves its first relaxation, which can take minutes.
        So it runs in a process that can be ended at any moment.

        Raises:
            MipError: HiGHS died or gave up.
        """
        scale = _SCALED_COST / (typical_cost or 1.0)
        command = [sys.executable, "-P", str(Path(__file__).with_name("highs_process.py"))]
        messages: queue.Queue[Any] = queue.Queue()
        try:
            process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        except OSError as error:
            raise MipError(f"its process did not start: {error.strerror}") from error
        talk = threading.Thread(target=self._talk, args=(process, scale, messages), daemon=True)
        talk.start()
        try:
            bound, status = -np.inf, None
            while status is None and not is_over():
                values = None
                with contextlib.suppress(queue.Empty):
                    values, bound, status = messages.get(timeout=_POLL_SECONDS)
                yield MipUpdate(values, self.constant + bound / scale, status == "Optimal")
            if status == "Infeasible":
                raise NoSolutionError(status)
            if status not in (None, "Optimal"):
                raise MipError(status)
        finally:
            process.kill()
            talk.join()
            process.communicate()

    def _talk(self, process: Any, scale: float, messages: queue.Queue[Any]) -> None:
        """Send the MIP and pass on the replies, until the process ends for any reason."""
        try:
            with contextlib.suppress(OSError, EOFError, pickle.UnpicklingError):
                pickle.dump(self._arrays(scale), process.stdin)
                process.stdin.flush()
                while True:
                    messages.put(pickle.load(process.stdout))
        finally:
            messages.put((None, -np.inf, "its process died"))

    def _arrays(self, scale: float) -> dict[str, Any]:
        arrays: dict[str, Any] = {name: np.concatenate(p) for name, p in self._parts.items()}
        row, column, factor = (arrays.pop(name) for name in ("row", "column", "factor"))
        by_row = np.argsort(row, kind="stable")
        starts = np.searchsorted(row[by_row], np.arange(len(arrays["at_least"])))
        rows = starts.astype(np.int32), column[by_row].astype(np.int32), factor[by_row]
        return {**arrays, "cost": arrays["cost"] * scale, "rows": rows}

    def _add(self, **fields: ArrayLike) -> Ints:
        arrays = np.broadcast_arrays(*fields.values())
        first = sum(map(len, self._parts[next(iter(fields))]))
        for name, array in zip(fields, arrays, strict=True):
            self._parts[name].append(array.ravel().astype(np.float64))
        return np.asarray(first + np.arange(arrays[0].size).reshape(arrays[0].shape))
