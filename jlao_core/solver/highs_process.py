"""Runs HiGHS for ``mip.py``, in a process of its own.

Standard input brings one pickled MIP. Standard output takes back pickled updates. The
process ends when its input closes, so that it cannot outlive its parent.
"""

import os
import pickle
import signal
import sys
import threading
from typing import Any

import highspy
import numpy as np


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # what Ctrl-C means is the parent's decision
    mip = pickle.load(sys.stdin.buffer)
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    highs = _load(mip)
    bound = -np.inf

    def send(values: Any, new_bound: float, status: str | None = None) -> None:
        nonlocal bound
        if values is not None or new_bound > bound or status:
            bound = max(bound, new_bound)
            values = None if values is None else np.array(values)
            pickle.dump((values, bound, status), sys.stdout.buffer)
            sys.stdout.buffer.flush()

    highs.cbMipImprovingSolution.subscribe(lambda event: send(event.data_out.mip_solution, bound))
    highs.cbMipInterrupt.subscribe(lambda event: send(None, event.data_out.mip_dual_bound))
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus())
    if status == "Optimal":
        send(highs.getSolution().col_value, highs.getInfo().mip_dual_bound, status)
    else:
        send(None, bound, status)


def _load(mip: dict[str, Any]) -> highspy.Highs:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 0.0)
    columns = np.arange(len(mip["cost"]), dtype=np.int32)
    highs.addVars(len(columns), mip["lower"], mip["upper"])
    highs.changeColsCost(len(columns), columns, mip["cost"])
    highs.changeColsIntegrality(len(columns), columns, mip["is_integer"].astype(np.uint8))
    starts, indices, values = mip["rows"]
    at_least, at_most = mip["at_least"], mip["at_most"]
    highs.addRows(len(at_least), at_least, at_most, len(values), starts, indices, values)
    if np.isfinite(mip["start"]).all():
        highs.setSolution(len(columns), columns, mip["start"])
    return highs


def _exit_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


if __name__ == "__main__":
    main()
