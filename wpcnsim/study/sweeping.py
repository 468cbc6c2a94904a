"""Running a study."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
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
from wpcnsim.study.cluster import Cluster, ClusterLost, connected
from wpcnsim.study.dispatch import dispatch
from wpcnsim.study.folder import RunStore
from wpcnsim.study.outcome import SweepResult, write_outputs
from wpcnsim.study.pools import Pool, Processes, ThisProcess, local_cores
from wpcnsim.study.stores import other_warnings
from wpcnsim.study.study import Study
from wpcnsim.study.tables import alike_along, device_dataset, sweep_dataset, sweep_notes
from wpcnsim.study.workload import Job, Workload, replicated

MAX_WORKERS = 4096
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
    _check_arguments(study, workers, scheduler)
    check_points(study)
    folder, fingerprinter = user_path(out), Fingerprinter()
    fingerprints = [fingerprinter.of(scenario) for scenario in study.scenarios]
    store = RunStore(folder, study, fingerprints)
    # Replication by replication, so that an interrupted sweep covers every point equally.
    points = range(len(study.scenarios))
    jobs = [Job(point, number) for number in range(study.replications) for point in points]
    outcomes = {job: stored for job in jobs if (stored := store.finished(job))}
    missing = [job for job in jobs if job not in outcomes]
    _logger.info("%s runs to do, and %s already stored", f"{len(missing):,}", f"{len(outcomes):,}")
    workload = Workload(study.scenarios, study.keep_results, fingerprinter.files, store.folders())
    workers = min(workers or local_cores(), len(missing))

    def written() -> SweepResult:
        dataset = sweep_dataset(study, fingerprints, outcomes)
        result = SweepResult(dataset, folder, device_dataset(dataset, outcomes))
        write_outputs(result)
        return result

    with terminate_as_interrupt():
        try:
            with (
                _pool(workload, fingerprinter.modules, workers, scheduler) as pool,
                progress_bar("runs", len(missing), progress) as advance,
            ):
                for outcome in dispatch(pool, missing):
                    store.save(outcome)
                    outcomes[outcome.job] = replace(outcome, dataset=None)
                    advance(1)
        except (KeyboardInterrupt, ClusterLost, OSError) as error:
            error.add_note(f"{len(outcomes):,} runs are in {folder}; the same call does the rest.")
            with suppress(OSError):  # the disk may be what failed
                written()
            raise
        result = written()
    _report(study, result)
    return result


@without_repeats()
def check_points(study: Study) -> None:
    """Refuse now what any point's run would refuse at its start."""
    problems: dict[str, None] = {}
    for scenario in study.scenarios:
        try:
            Simulation(replicated(scenario, study.replications - 1))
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


def _check_arguments(study: object, workers: object, scheduler: object) -> None:
    if not isinstance(study, Study):
        raise InputError(f"{study!r:.60} is no Study; read a file with load_study")
    if workers is not None and workers not in range(1, MAX_WORKERS + 1):
        raise InputError(f"workers: should be from 1 to {MAX_WORKERS}, not {workers}")
    if workers is not None and scheduler is not None:
        raise InputError("workers: a scheduler brings its own; give one or the other")


@contextmanager
def _pool(workload: Workload, modules: set[str], workers: int, scheduler: Any) -> Iterator[Pool]:
    with ExitStack() as stack:
        pool: Pool
        if scheduler is not None and workers:
            pool = Cluster(stack.enter_context(connected(scheduler)), workload.pickled(modules))
        else:
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="wpcnsim-"))
            local = workload.unpacked(Path(scratch))
            pool = Processes(local.pickled(modules), workers) if workers > 1 else ThisProcess(local)
        yield stack.enter_context(closing(pool))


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
    for note in sweep_notes(result.dataset):
        _logger.warning("warning: %s", note)
    errors = list(filter(None, result.dataset["error"].values.ravel()))
    for texts, verb in ((other_warnings(result.dataset), "warned"), (errors, "failed")):
        if texts:
            _logger.warning(
                "%s of the runs %s, as runs.csv lists; the first: %s", len(texts), verb, texts[0]
            )
