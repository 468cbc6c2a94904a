"""Reproducing the paper's study."""

import logging
import os
from typing import Any

from wpcnsim.base.atomic import check_writable, user_path, write_text
from wpcnsim.paper.figures import draw_figures
from wpcnsim.paper.report import claims_text
from wpcnsim.paper.studies import FULL, GEOMETRIES, QUICK, studies_of
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.sweeping import sweep

_logger = logging.getLogger("wpcnsim")


def reproduce(
    out: str | os.PathLike[str],
    *,
    quick: bool = False,
    optimizer: str = "joint",
    seed: int = 0,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
) -> dict[str, dict[str, SweepResult]]:
    """Write the paper's figures with their tables, and claims.md. A second call resumes the first.

    Returns the sweeps by geometry and then by name. The last three arguments are those of `sweep`.
    """
    folder, extent = user_path(out), QUICK if quick else FULL
    studies = {geometry: studies_of(geometry, extent, optimizer, seed) for geometry in GEOMETRIES}
    check_writable(folder / "claims.md")
    sweeps: dict[str, dict[str, SweepResult]] = {geometry: {} for geometry in studies}
    for geometry, named in studies.items():
        for name, study in named.items():
            _logger.info("%s geometry: the sweep over %s", geometry, name)
            place = folder / "sweeps" / geometry / name
            sweeps[geometry][name] = sweep(
                study, place, workers=workers, scheduler=scheduler, progress=progress
            )
        draw_figures(sweeps[geometry], folder / geometry)
    write_text(folder / "claims.md", claims_text(sweeps, extent, optimizer, seed))
    return sweeps
