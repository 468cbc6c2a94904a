"""What a worker does: runs of a study's points. It can do without the user's disk."""

import copy
import sys
import threading
import time
import warnings
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import xarray as xr

from wpcnsim.base.errors import InputError, SimulationWarning, WpcnsimError
from wpcnsim.base.interrupts import SHIELD
from wpcnsim.base.notices import without_repeats
from wpcnsim.base.parameters import Parameterized
from wpcnsim.network.checkpoints import Checkpoints
from wpcnsim.network.simulation import Simulation
from wpcnsim.results import lazy
from wpcnsim.results.metrics import DEVICE_UNITS, LACKING, device_columns
from wpcnsim.results.result import Result
from wpcnsim.results.stores import STORES_PAID
from wpcnsim.scenario.scenario import Scenario

_ONE_AT_A_TIME = threading.Lock()  # PICOS is not thread-safe, and a Dask worker may have threads


class Job(NamedTuple):
    point: int
    replication: int


@dataclass(frozen=True)
class Outcome:
    """A finished run has totals, and a failed one an error."""

    job: Job
    totals: dict[str, float] | None = None
    error: str = ""
    warning: str = ""
    run_s: float = 0.0
    dataset: xr.Dataset | None = None
    by_device: dict[str, list[float]] | None = None
    has_journal: bool = False  # in the sweep's folder; a large result to keep is there alone


def replicated(scenario: Scenario, replication: int) -> Scenario:
    """The scenario's own `replication` is the number of the first."""
    changed = copy.copy(scenario)
    vars(changed)["replication"] += replication
    return changed


@dataclass(frozen=True)
class Workload:
    """The points' scenarios, with the contents of the files that they name."""

    scenarios: Sequence[Scenario]
    keep_results: bool
    files: Mapping[Path, bytes]
    folders: Sequence[Path] = ()  # of each point's runs; a worker that sees one writes as it goes

    def unpacked(self, folder: Path) -> "Workload":
        """With the files written to a folder, where no later edit reaches them."""
        copies = {path: folder / f"{at}{path.suffix}" for at, path in enumerate(self.files)}
        for path, local in copies.items():
            local.write_bytes(self.files[path])
        scenarios = [_redirected(scenario, copies) for scenario in self.scenarios]
        return replace(self, scenarios=scenarios, files={})

    def pickled(self, modules: Iterable[str]) -> bytes:
        """For sending to workers, with the user's modules included rather than named."""
        already = cloudpickle.list_registry_pickle_by_value()
        added = [sys.modules[name] for name in set(modules) - already if name in sys.modules]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            return bytes(cloudpickle.dumps(self))
        except Exception as error:
            raise InputError(
                f"a class of yours cannot be sent to the workers ({error}); open files and the "
                "like inside its methods, or use one worker"
            ) from error
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)

    def run(self, jobs: Sequence[Job]) -> list[Outcome]:
        with _ONE_AT_A_TIME, without_repeats(), SHIELD.ready():
            return [self._run_one(job) for job in jobs]

    def _run_one(self, job: Job) -> Outcome:
        started_s = time.perf_counter()
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always", SimulationWarning)
            try:
                result, ours, has_journal = self._played(job, raised)
                totals = LACKING | result.totals()
            except (Exception, SystemExit) as error:
                return Outcome(job, error=described(error), run_s=time.perf_counter() - started_s)
        # The first, and the stores' too, which comes last.
        warning = "; ".join(ours[:1] + [text for text in ours[1:] if text.startswith(STORES_PAID)])
        dataset = (
            result.dataset
            if self.keep_results and not (has_journal and _is_large(result))
            else None
        )
        devices = result.dataset.sizes["device"]
        zeros = {name: [0.0] * devices for name, value in LACKING.items() if value == 0}
        columns = {name: values.tolist() for name, values in device_columns(result.dataset).items()}
        by_device = {f"device_{name}": values for name, values in (zeros | columns).items()}
        by_device = {name: by_device.get(name, []) for name in DEVICE_UNITS}
        run_s = time.perf_counter() - started_s
        return Outcome(job, totals, "", warning, run_s, dataset, by_device, has_journal)

    def _played(
        self, job: Job, raised: list[warnings.WarningMessage]
    ) -> tuple[Result, list[str], bool]:
        """The result, the run's own warnings, and whether it has a journal."""
        scenario = replicated(self.scenarios[job.point], job.replication)
        if not (self.folders and self.folders[job.point].is_dir()):
            return Simulation(scenario).run(), _ours(raised), False
        checkpoints = Checkpoints(self.folders[job.point] / f"{scenario.replication}.nc", scenario)
        simulation, earlier = None, list[str]()
        if checkpoints.journal.path.exists():
            with suppress(InputError):  # it starts again, as a run with no record does
                entry = checkpoints.read()
                simulation, earlier = checkpoints.resumed(entry), entry.notes["warnings"]
        simulation = simulation or Simulation(scenario)
        simulation._recorder.require_room(self.folders[job.point])
        while not simulation.finished:
            simulation.step()
            checkpoints.notes["warnings"] = earlier = earlier or _ours(raised)[:1]
            checkpoints.write_if_due(simulation)
        result = simulation.result()
        if self.keep_results and _is_large(result):
            checkpoints.write(simulation)
        warned = list(dict.fromkeys(earlier + _ours(raised)))
        return result, warned, checkpoints.journal.is_in_use


def _ours(raised: list[warnings.WarningMessage]) -> list[str]:
    return [str(each.message) for each in raised if each.category is SimulationWarning]


def _is_large(result: Result) -> bool:
    return result.dataset.nbytes > lazy.HELD_BYTES


def described(error: BaseException) -> str:
    """On one line."""
    kind = "" if isinstance(error, WpcnsimError) else f"{type(error).__name__}: "
    return " ".join(f"{kind}{error}".split())


def _redirected(value: Any, copies: Mapping[Path, Path]) -> Any:
    if isinstance(value, Path):
        return copies.get(value.absolute(), value)
    if type(value) is tuple and value and isinstance(value[0], Parameterized):  # a list of parts
        return tuple(_redirected(each, copies) for each in value)
    if copies and isinstance(value, Scenario | Parameterized):
        value = copy.copy(value)
        vars(value).update({key: _redirected(each, copies) for key, each in vars(value).items()})
    return value
