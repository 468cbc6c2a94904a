"""The convergence of the published algorithms, from a sweep's kept results."""

import numpy as np
import pandas as pd

from wpcnsim.paper.studies import OPTIMIZER, PROTOCOL
from wpcnsim.results.result import Result
from wpcnsim.study.outcome import SweepResult


def published_runs(optimizers: SweepResult, protocol: str) -> dict[int, Result]:
    """The finished runs, by replication."""
    point = {PROTOCOL: protocol, OPTIMIZER: "published"}
    status = optimizers.dataset["status"].sel(point)
    finished = status["replication"].values[status.values == "finished"].tolist()
    return {drop: optimizers.result(point, drop) for drop in finished}


def trace_table(runs: dict[int, Result], inner: bool) -> pd.DataFrame:
    """A row for each step of each run. The first outer step is the start."""
    rows = []
    for drop, result in runs.items():
        trace = result["inner_trace" if inner else "objective_trace"].values[0]
        loops = result["inner_iteration"].values[0] if inner else np.arange(len(trace))
        rows += [(drop, at + 1, loops[at], trace[at]) for at in np.flatnonzero(np.isfinite(trace))]
    return pd.DataFrame(rows, columns=["replication", "step", "outer_iteration", "sum_rate"])
