"""The workers of a sweep, or of the many small ones of a tuning."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

from wpcnsim.base.errors import InputError
from wpcnsim.study.cluster import Cluster, connected
from wpcnsim.study.pools import Pool, Processes, ThisProcess, local_cores
from wpcnsim.study.workload import Workload

MAX_WORKERS = 4096


class Workers(ExitStack):
    """They start when there first is work for them, and end with the `with` block."""

    def __init__(self, count: int | None, scheduler: Any) -> None:
        super().__init__()
        if count is not None and count not in range(1, MAX_WORKERS + 1):
            raise InputError(f"workers: should be from 1 to {MAX_WORKERS}, not {count}")
        if count is not None and scheduler is not None:
            raise InputError("workers: a scheduler brings its own; give one or the other")
        self._count, self._scheduler = count or local_cores(), scheduler

    @cached_property
    def _client(self) -> Any:
        return self.enter_context(connected(self._scheduler))

    @cached_property
    def _processes(self) -> Processes:
        return self.enter_context(closing(Processes(self._count)))

    @contextmanager
    def pool(self, workload: Workload, modules: set[str], runs: int) -> Iterator[Pool]:
        if self._scheduler is not None and runs:
            with closing(Cluster(self._client, workload.pickled(modules))) as cluster:
                yield cluster
            return
        with tempfile.TemporaryDirectory(prefix="wpcnsim-") as scratch:
            local = workload.unpacked(Path(scratch))
            if min(self._count, runs) <= 1:
                with closing(ThisProcess(local)) as own:
                    yield own
                return
            self._processes.load(local.pickled(modules))
            try:
                yield self._processes
            except BaseException:  # or they would go on writing while the tables are made
                self._processes.close()
                raise
