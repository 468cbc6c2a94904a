"""Writing a run's channels, so that other tools can use the same draws."""

import os
from pathlib import Path

import numpy as np

from wpcnsim.base.atomic import check_writable, user_path
from wpcnsim.base.errors import InputError, refusing_exit
from wpcnsim.base.memory import require_memory
from wpcnsim.physics.channels.arrays import is_matlab, write_arrays
from wpcnsim.scenario.draws import draws
from wpcnsim.scenario.files import check_not_an_input
from wpcnsim.scenario.scenario import Scenario

_MAT_VARIABLE_BYTES = 2**31


@refusing_exit()
def export_channels(scenario: Scenario, path: str | os.PathLike[str]) -> Path:
    """Write every frame's true channels, before the RIS's losses, as a `.npz` or `.mat` file."""
    path, ports = user_path(path), scenario.ports
    try:
        matlab = is_matlab(path)
    except InputError as error:
        raise InputError(f"cannot write {path}: {error}") from None
    check_writable(path)
    check_not_an_input(path, scenario)
    shapes = {link: (scenario.frames, *ports.shape_of(link)) for link in ports.links}
    link_bytes = [16.0 * np.prod(shape, dtype=float) for shape in shapes.values()]
    require_memory(
        2 * sum(link_bytes), f"frames: exporting {scenario.frames:,} frames", "lower frames"
    )
    if matlab and max(link_bytes) >= _MAT_VARIABLE_BYTES:
        raise InputError(f"cannot write {path}: a .mat variable holds under 2 GB; use .npz")
    links = {link: np.empty(shape, complex) for link, shape in shapes.items()}
    for frame, draw in enumerate(draws(scenario)):
        for link, gains in links.items():
            gains[frame] = getattr(draw.channels, link)
    links = {link: np.moveaxis(gains, 0, -1) if matlab else gains for link, gains in links.items()}
    return write_arrays(path, links)
