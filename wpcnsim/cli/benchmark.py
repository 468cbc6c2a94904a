"""`wpcnsim benchmark`."""

from argparse import Namespace

from wpcnsim.benchmarks import (
    banking,
    bounds,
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

_BENCHMARKS = {
    "quality": quality,
    "bounds": bounds.gaps_and_proofs,
    "bound-sizes": bounds.against_the_devices,
    "optimizers": optimizers.ao_against_joint,
    "models": models.against_the_default,
    "published": optimizers.published_against_joint,
    "sizes": optimizers.joint_against_sizes,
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
    for line in _BENCHMARKS[arguments.name](scenario_of(arguments)):
        print(line, flush=True)
