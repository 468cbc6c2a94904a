"""The runs in a sweep's folder: runs/FINGERPRINT/REPLICATION.json, and .nc if it is kept.

No name here comes from the user's text. A run's content follows from its name, so two sweeps may
write to one folder at once.
"""

import json
import logging
from collections.abc import Sequence
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from wpcnsim.base import locks
from wpcnsim.base.atomic import check_writable, write_text
from wpcnsim.base.errors import InputError
from wpcnsim.results.formats import write_dataset
from wpcnsim.results.journal import Journal
from wpcnsim.results.metrics import TOTAL_UNITS
from wpcnsim.scenario.files import scenario_text
from wpcnsim.study.study import Study
from wpcnsim.study.workload import Job, Outcome, replicated

SWEEP_FORMAT = 7
DATASET_NAME, DEVICES_NAME = "sweep.nc", "devices.nc"


def run_path(folder: Path, fingerprint: str, replication: int, suffix: str) -> Path:
    return folder / "runs" / fingerprint / f"{replication}{suffix}"


def check_format(version: object, path: Path) -> None:
    if isinstance(version, int) and version > SWEEP_FORMAT:
        raise InputError(
            f"cannot open {path}: its format {version} is newer than format {SWEEP_FORMAT}, "
            "which this release reads; upgrade wpcnsim"
        )


def locked(folder: Path) -> AbstractContextManager[None]:
    """Wait for any other sweep's writing."""
    path = folder / ".lock"
    message = (
        "waiting for another sweep, which holds %s; the finished runs are stored, so Ctrl-C loses "
        "nothing"
    )
    return locks.locked(path, lambda: logging.getLogger("wpcnsim").warning(message, path))


class RunStore:
    """One study's view of a folder."""

    def __init__(self, folder: Path, study: Study, fingerprints: Sequence[str]) -> None:
        self._folder, self._study, self._fingerprints = folder, study, fingerprints
        check_writable(folder / DATASET_NAME)
        for point, scenario in enumerate(study.scenarios):
            path = self._path(Job(point, 0), "").with_name("scenario.toml")
            if not path.exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write_text(path, scenario_text(scenario), durable=False)

    def finished(self, job: Job) -> Outcome | None:
        """None if the run is missing, failed or damaged, or lacks a result that is to be kept."""
        path = self._path(job, ".json")
        try:
            record = json.loads(path.read_bytes())
            version = record["format_version"]
            if version == SWEEP_FORMAT:
                totals = {name: float(record["totals"][name]) for name in TOTAL_UNITS}
                kept = {name: record[name] for name in ("warning", "run_s", "by_device")}
                outcome = Outcome(job, totals, **kept)
                lacking = self._study.keep_results and not self._path(job, ".nc").exists()
                return None if lacking else outcome
        except (OSError, ValueError, KeyError, TypeError):
            return None
        check_format(version, path)
        return None

    def save(self, outcome: Outcome) -> None:
        job = outcome.job
        if outcome.totals is None and self._path(job, ".json").exists():
            return  # another sweep may have finished it
        journal, dataset = Journal(self._path(job, ".nc")), outcome.dataset
        if outcome.has_journal:
            with suppress(OSError):  # another sweep may have finished it, and stored it
                written = journal.read().dataset
                if dataset is None and self._study.keep_results and not written.attrs["partial"]:
                    dataset = written
        if dataset is not None:
            # The worker saw copies of the files, under other names.
            scenario = replicated(self._study.scenarios[job.point], job.replication)
            dataset = dataset.assign_attrs(scenario=scenario_text(scenario))
            write_dataset(dataset, self._path(job, ".nc"))
        names = "totals", "by_device", "error", "warning", "run_s"
        fields = {name: getattr(outcome, name) for name in names}
        # A record that a power cut leaves empty is run again, which costs a short run little.
        record = json.dumps({"format_version": SWEEP_FORMAT, **fields})
        write_text(self._path(job, ".json"), record, durable=outcome.has_journal)
        journal.remove()

    def folders(self) -> list[Path]:
        """Of each point's runs."""
        points = range(len(self._fingerprints))
        return [self._path(Job(point, 0), "").parent.absolute() for point in points]

    def _path(self, job: Job, suffix: str) -> Path:
        replication = self._study.scenarios[job.point].replication + job.replication
        return run_path(self._folder, self._fingerprints[job.point], replication, suffix)
