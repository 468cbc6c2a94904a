"""Running a scenario to its end, with progress shown and nothing lost on the way."""

import logging
import os
import tempfile
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError, WpcnsimError
from wpcnsim.base.interrupts import (
    SHIELD,
    raise_if_interrupted,
    terminate_as_interrupt,
    uninterrupted,
)
from wpcnsim.base.notices import without_notices
from wpcnsim.base.progress import progress_bar
from wpcnsim.network.checkpoints import Checkpoints
from wpcnsim.network.resuming import checkpoints_for, resumed, set_aside
from wpcnsim.network.simulation import Simulation, checked_scenario
from wpcnsim.results.result import Result, load_result
from wpcnsim.results.stores import warn_if_stores_paid
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.scenario import Scenario

_LONG_RUN_S = 120
_logger = logging.getLogger("wpcnsim")


def run(
    scenario: Scenario | Simulation | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool = False,
    resume: bool = False,
) -> Result:
    """Simulate a scenario (by default the paper's), or finish a simulation.

    Args:
        out: where to save the result. The path is checked before the run. After a signal
            or an exception, the finished frames are saved there, marked as partial; if the
            file exists already, they go to NAME.partial.EXT beside it. They are also written
            as the run goes, so `load_result(out)` opens them even after a power cut.
        progress: whether to show a bar on standard error.
        resume: whether to go on with the unfinished run of this scenario to `out`, if there is one.

    Whatever ends the run early is raised, with the finished frames as its `partial_result`.
    """
    return run_and_save(scenario, None if out is None else user_path(out), progress, resume)[0]


def run_and_save(
    scenario: Scenario | Simulation | None, path: Path | None, progress: bool, resume: bool = False
) -> tuple[Result, Path | None]:
    """As `run`, and where the result went."""
    simulation = scenario if isinstance(scenario, Simulation) else None
    given = scenario.scenario if isinstance(scenario, Simulation) else checked_scenario(scenario)
    if resume and (path is None or simulation is not None):
        raise InputError("resume: it needs a scenario, and the out of the run to go on with")
    checkpoints = checkpoints_for(path, given) if path else None
    with terminate_as_interrupt():
        try:
            if path and checkpoints and resume:
                if isinstance(found := resumed(path, given, checkpoints), Result):
                    return found, path
                simulation = found
            simulation = simulation or Simulation(given)
            simulation._recorder.require_room(path.parent if path else Path(tempfile.gettempdir()))
            if path and not resume:
                set_aside(path)
            left = given.frames - simulation.frame
            with progress_bar("frames", left, progress) as advance, SHIELD.ready():
                _play(simulation, advance, checkpoints)
        except BaseException as error:
            with uninterrupted():
                if simulation and (simulation.frame or isinstance(error, KeyboardInterrupt)):
                    vars(error)["partial_result"] = simulation._unchecked_result()
                _keep_partial(path, error, resume)
                would_recur = isinstance(error, WpcnsimError)
                if checkpoints and checkpoints.can_resume and not would_recur:
                    error.add_note("The same call with --resume, or resume=True, goes on with it.")
            raise
        with uninterrupted():
            result = simulation._unchecked_result()
            try:
                saved = path and result.save(path)
            except (OSError, InputError) as error:
                vars(error)["partial_result"] = result
                _rescue(result, error)
                raise
            if checkpoints:
                checkpoints.journal.remove()
    warn_if_stores_paid(result.dataset)  # only now, since a filter may make it an error
    return result, saved


def _play(
    simulation: Simulation, advance: Callable[[int], None], checkpoints: Checkpoints | None
) -> None:
    scenario = simulation.scenario
    could_be_faster = kind_of("optimizer", type(scenario.optimizer)) == "ao"
    while not simulation.finished:
        simulation.step()
        advance(1)
        if checkpoints:
            checkpoints.write_if_due(simulation)
        raise_if_interrupted()
        # The first frame is no guide: on a static channel it is the only one to be solved.
        if could_be_faster and simulation.frame > 1:
            plans = (scenario.frames - simulation.frame) / scenario.frame.replan_every
            left_s = simulation._latest().solve_s * plans
            if left_s > _LONG_RUN_S:
                could_be_faster = False
                _logger.warning(
                    "ao will take about %.0f more minutes; optimizer.kind=joint solves the same "
                    "problem in milliseconds a frame",
                    left_s / 60,
                )


def _keep_partial(path: Path | None, error: BaseException, resumed: bool) -> None:
    result: Result | None = vars(error).get("partial_result")
    if path is None or result is None:
        return
    # A part of this run must not replace the whole of an earlier one.
    if path.exists() and not (resumed and _is_partial(path)):
        path = path.with_suffix(f".partial{path.suffix}")
    try:
        path = result.save(path)
    except (OSError, InputError) as failure:
        error.add_note(f"The finished frames could not be saved to {path}: {failure}")
        _rescue(result, error)
    else:
        error.add_note(f"Saved {result.frames} finished frames to {path}, marked as partial.")


def _is_partial(path: Path) -> bool:
    with suppress(InputError), without_notices():
        return load_result(path).partial
    return False


def _rescue(result: Result, error: BaseException) -> None:
    """The folder for temporary files may be on another disk."""
    with suppress(OSError, InputError):
        path = result.save(Path(tempfile.gettempdir()) / f"wpcnsim-{uuid.uuid4().hex[:8]}.nc")
        error.add_note(f"Saved {result.frames} finished frames to {path} instead.")
