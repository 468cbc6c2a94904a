"""How long a large packet log takes to read."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from wpcnsim.scenario.scenario import Scenario

_ROWS = 200_000  # for each of the scenario's frames
_START_S = 1.93e9


def reading_logs(scenario: Scenario) -> Iterator[str]:
    """Beside pandas, which only splits the same file into cells of text."""
    rows, random = _ROWS * scenario.frames, np.random.default_rng(scenario.seed)
    time_s = random.exponential(0.01, rows).cumsum().round(6)
    source = [f"192.0.2.{device}" for device in random.integers(scenario.sizes.devices, size=rows)]
    packets = {"Source": source, "Protocol": "CoAP", "Length": random.integers(20, 1500, rows)}
    kinds = {
        "seconds": time_s,
        "Unix times": _START_S + time_s,
        "dates": pd.to_datetime(_START_S + time_s, unit="s", utc=True),
    }
    yield f"{rows:,} packets: the kind of times, the time to read them, and that over pandas'"
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for kind, times in kinds.items():
            pd.DataFrame({"Time": times, **packets}).to_csv(path, index=False)
            started_s = time.perf_counter()
            scenario.replace(traffic={"kind": "trace", "path": path})
            read_s = time.perf_counter() - started_s
            pd.read_csv(path, dtype=str)
            split_s = time.perf_counter() - started_s - read_s
            yield f"  {kind:<12}{read_s:>6.1f} s{read_s / split_s:>6.1f}"
