"""Running a study."""

import logging
import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError
from wpcnsim.base.interrupts import terminate_as_interrupt
from wpcnsim.base.notices import without_repeats
from wpcnsim.base.progress import progress_bar
from wpcnsim.network.simulation import Simulation
from wpcnsim.physics.channels.file import ChannelFile
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.scenario.fingerprint import Fingerprinter
from wpcnsim.study.cluster import ClusterLost
from wpcnsim.study.dispatch import dispatch
from wpcnsim.study.folder import RunStore
from wpcnsim.study.narrowing import LEAST_REPLICATIONS, replications_needed, width_note
from wpcnsim.study.outcome import SweepResult, write_outputs
from wpcnsim.study.stores import other_warnings
from wpcnsim.study.study import Study
from wpcnsim.study.tables import alike_along, device_dataset, sweep_dataset, sweep_notes
from wpcnsim.study.workers import Workers
from wpcnsim.study.workload import Job, Outcome, Workload, replicated

_logger = logging.getLogger("wpcnsim")


def sweep(
    study: Study,
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> SweepResult:
    """Run what the folder `out` lacks of a study, and write its tables and plot there.

    A run that fails is recorded while the others go on, and the next call tries it again.

    Args:
        workers: how many local processes to use; by default one for each core.
        scheduler: a Dask scheduler's address or a `distributed.Client`, in place of them.
        progress: whether to show a bar on standard error.
    """
    if not isinstance(study, Study):
        raise InputError(f"{study!r:.60} is no Study; read a file with load_study")
    with Workers(workers, scheduler) as team:
        check_points(study)
        return swept_by(team, study, user_path(out), progress)


def swept_by(workers: Workers, study: Study, folder: Path, progress: bool) -> SweepResult:
    runs, replications = Runs(study, folder), study.replications
    if study._settings.narrows:
        replications = max(replications, min(LEAST_REPLICATIONS, study._settings.most_replications))
    with terminate_as_interrupt():
        try:
            while replications > runs.replications:
                runs.extend(replications, workers, progress)
                result = runs.result()
                replications = replications_needed(study._settings, result)
        except (KeyboardInterrupt, ClusterLost, OSError) as error:
            error.add_note(f"{runs.done:,} runs are in {folder}; the same call does the rest.")
            with suppress(OSError):  # the disk may be what failed
                write_outputs(runs.result())
            raise
        write_outputs(result)
    _report(study, result)
    return result


class Runs:
    """A study's runs in a folder. Points with one fingerprint share theirs."""

    def __init__(self, study: Study, folder: Path) -> None:
        self._study, self._folder, self._fingerprinter = study, folder, Fingerprinter()
        self._fingerprints = [self._fingerprinter.of(scenario) for scenario in study.scenarios]
        self._store = RunStore(folder, study, self._fingerprints)
        self._points: dict[str, list[int]] = {}
        for point, fingerprint in enumerate(self._fingerprints):
            self._points.setdefault(fingerprint, []).append(point)
        self._outcomes: dict[Job, Outcome] = {}
        self.replications = 0

    @property
    def done(self) -> int:
        return len(self._outcomes)

    def extend(self, replications: int, workers: Workers, progress: bool | None) -> None:
        """Do what the folder lacks of so many. With a `progress` of None, say nothing at all."""
        study, store, outcomes = self._study, self._store, self._outcomes
        # Replication by replication, so that an interrupted sweep covers every point equally.
        numbers, self.replications = range(self.replications, replications), replications
        jobs = [Job(points[0], number) for number in numbers for points in self._points.values()]
        outcomes |= {job: stored for job in jobs if (stored := store.finished(job))}
        missing = [job for job in jobs if job not in outcomes]
        if progress is not None:
            counts = f"{len(missing):,}", f"{len(outcomes):,}"
            _logger.info("%s runs to do, and %s already stored", *counts)
        files, modules = self._fingerprinter.files, self._fingerprinter.modules
        workload = Workload(study.scenarios, study.keep_results, files, store.folders())
        with (
            workers.pool(workload, modules, len(missing)) as pool,
            progress_bar("runs", len(missing), bool(progress)) as advance,
        ):
            for outcome in dispatch(pool, missing):
                store.save(outcome)
                outcomes[outcome.job] = replace(outcome, dataset=None)
                advance(1)

    def result(self) -> SweepResult:
        outcomes = {
            job._replace(point=point): outcome
            for job, outcome in self._outcomes.items()
            for point in self._points[self._fingerprints[job.point]]
        }
        dataset = sweep_dataset(self._study, self._fingerprints, outcomes, self.replications)
        return SweepResult(dataset, self._folder, device_dataset(dataset, outcomes))


@without_repeats()
def check_points(study: Study) -> None:
    """Refuse now what any point's run would refuse at its start."""
    problems: dict[str, None] = {}
    for scenario in study.scenarios:
        try:
            Simulation(replicated(scenario, study._settings.most_replications - 1))
            devices, _, rx_antennas, _ = scenario.sizes
            choosy = scenario.receiver.most_senders(rx_antennas) < devices
            if choosy or type(scenario.optimizer)._check is not Optimizer._check:
                trial = Simulation(
                    scenario.replace(
                        {"record.warmup_frames": 0}, frames=1, optimizer="equal", processes=()
                    )
                )
                trial.step()
                scenario.optimizer._check(trial.problem)
        except InputError as error:
            problems |= dict.fromkeys(error.args)
    if problems:
        raise InputError(*problems)


def _report(study: Study, result: SweepResult) -> None:
    from_file = any(isinstance(each.channel, ChannelFile) for each in study.scenarios)
    if alike_along(result.dataset, "replication").any():
        mend = "; channel.deal_frames = true gives each its own frames of the file" * from_file
        _logger.warning("warning: identical replications give no interval%s", mend)
    for axis in study.axes:
        alike = alike_along(result.dataset, axis)
        if alike.any() and (alike | (result.dataset["sum_rate"].count(axis) < 2)).all():
            cause = "; positions and the seed count for nothing in a channel file" * from_file
            _logger.warning("warning: sweep.%s has no effect on any total%s", axis, cause)
    for note in (*sweep_notes(result.dataset), *width_note(study._settings, result)):
        _logger.warning("warning: %s", note)
    errors = list(filter(None, result.dataset["error"].values.ravel()))
    for texts, verb in ((other_warnings(result.dataset), "warned"), (errors, "failed")):
        if texts:
            _logger.warning(
                "%s of the runs %s, as runs.csv lists; the first: %s", len(texts), verb, texts[0]
            )
