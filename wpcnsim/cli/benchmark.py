"""`wpcnsim benchmark`."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial

from wpcnsim.base.errors import InputError
from wpcnsim.benchmarks import (
    banking,
    bounds,
    commands,
    days,
    models,
    optimizers,
    peer,
    reports,
    runs,
    sweeps,
    tables,
    traffic,
)
from wpcnsim.benchmarks.quality.scoring import quality
from wpcnsim.cli.inputs import scenario_of
from wpcnsim.scenario.scenario import Scenario

_BENCHMARKS: dict[str, Callable[[Scenario], Iterator[str]]] = {
    "quality": quality,
    "bounds": bounds.gaps_and_proofs,
    "bound-sizes": bounds.against_the_devices,
    "optimizers": optimizers.ao_against_joint,
    "models": models.against_the_default,
    "published": optimizers.published_against_joint,
    "sizes": optimizers.joint_against_sizes,
    "elements": optimizers.joint_against_elements,
    "powers": optimizers.joint_against_powers,
    "commands": commands.whole_commands,
    "banking": banking.gains,
    "banking-grid": banking.grid,
    "throughput": runs.fading_frames,
    "length": runs.static_frames,
    "day": days.solar_day,
    "writing": days.writing_and_copying,
    "traffic": traffic.against_saturated,
    "tables": tables.reading_logs,
    "cvxpy": peer.against_cvxpy,
    "report": reports.size_and_opening,
    "sweeps": sweeps.workers_and_overhead,
}


def execute(arguments: Namespace) -> None:
    benchmark = _BENCHMARKS[arguments.name]
    if arguments.beside is not None:
        if benchmark is not commands.whole_commands:
            raise InputError("--beside: only benchmark commands takes another installation")
        benchmark = partial(commands.whole_commands, beside=arguments.beside)
    for line in benchmark(scenario_of(arguments)):
        print(line, flush=True)
