"""`wpcnsim reproduce`."""

from argparse import Namespace

import wpcnsim
from wpcnsim.cli.sweep import worker_options


def execute(arguments: Namespace) -> int:
    out = arguments.out
    sweeps = wpcnsim.reproduce(
        out,
        quick=arguments.quick,
        optimizer=arguments.optimizer,
        seed=arguments.seed,
        **worker_options(arguments),
    )
    print(f"Claims: {out / 'claims.md'}")
    print(f"Figures and their tables: {', '.join(str(out / geometry) for geometry in sweeps)}")
    return int(any(sweep.failed for studies in sweeps.values() for sweep in studies.values()))
