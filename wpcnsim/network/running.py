"""Running a scenario to its end, with progress shown and nothing lost on the way."""

import logging
import os
from collections.abc import Callable
from pathlib import Path

from wpcnsim.base.interrupts import terminate_as_interrupt, uninterrupted
from wpcnsim.base.progress import progress_bar
from wpcnsim.network.simulation import Simulation
from wpcnsim.results.formats import check_result_path
from wpcnsim.results.result import Result
from wpcnsim.scenario.files import check_not_an_input
from wpcnsim.scenario.kinds import kind_of
from wpcnsim.scenario.scenario import Scenario

_LONG_RUN_S = 120
_logger = logging.getLogger("wpcnsim")


def run(
    scenario: Scenario | Simulation | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    progress: bool = False,
) -> Result:
    """Simulate a scenario (by default the paper's), or finish a simulation.

    Args:
        out: where to save the result. The path is checked before the run. After Ctrl-C, SIGTERM
            or an exception, the finished frames are saved there, marked as partial; if the
            file exists already, they go to NAME.partial.EXT beside it.
        progress: whether to show a bar on standard error.

    Whatever ends the run early is raised, with the finished frames as its `partial_result`.
    """
    path = None if out is None else Path(out)
    if path is not None:
        check_result_path(path)
    simulation = scenario if isinstance(scenario, Simulation) else Simulation(scenario)
    if path is not None:
        check_not_an_input(path, simulation.scenario)
    frames = simulation.scenario.frames - simulation.frame
    try:
        with terminate_as_interrupt(), progress_bar("frames", frames, progress) as advance:
            _play(simulation, advance)
    except BaseException as error:
        if simulation.frame > 0:
            with uninterrupted():
                _keep_partial(simulation.result(), path, error)
        raise
    with uninterrupted():
        result = simulation.result()
        if path is not None:
            try:
                result.save(path)
            except OSError as error:
                vars(error)["partial_result"] = result
                raise
    return result


def _play(simulation: Simulation, advance: Callable[[int], None]) -> None:
    scenario = simulation.scenario
    could_be_faster = kind_of("optimizer", type(scenario.optimizer)) == "ao"
    while not simulation.finished:
        simulation.step()
        advance(1)
        # The first frame is no guide: on a static channel it is the only one to be solved.
        if could_be_faster and simulation.frame > 1:
            left_s = simulation._latest().solve_s * (scenario.frames - simulation.frame)
            if left_s > _LONG_RUN_S:
                could_be_faster = False
                _logger.warning(
                    "ao will take about %.0f more minutes; optimizer.kind=joint solves the same "
                    "problem in milliseconds a frame",
                    left_s / 60,
                )


def _keep_partial(result: Result, path: Path | None, error: BaseException) -> None:
    vars(error)["partial_result"] = result
    if path is None:
        return
    if path.exists():  # a part of this run must not replace the whole of an earlier one
        path = path.with_suffix(f".partial{path.suffix}")
    try:
        result.save(path)
    except OSError as failure:
        error.add_note(f"The finished frames could not be saved to {path}: {failure}")
    else:
        error.add_note(f"Saved {result.frames} finished frames to {path}, marked as partial.")
