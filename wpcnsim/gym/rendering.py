"""A picture of an episode so far."""

from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wpcnsim.network.simulation import Simulation
from wpcnsim.results.plots.batteries import plot_batteries
from wpcnsim.results.plots.rates import plot_rates

_SIZE_IN, _DPI = (9.6, 7.2), 100  # whole blocks of 16 pixels, as video encoders like
_FRAMES_SHOWN = 30


def picture(simulation: Simulation) -> NDArray[np.uint8]:
    """Each device's rate and store in the latest frames, on an axis of time that keeps its span."""
    figure = Figure(figsize=_SIZE_IN, dpi=_DPI)
    # Fixed margins keep a video steady, and leave room for the longest legend.
    figure.subplots_adjust(left=0.09, right=0.74, bottom=0.08, top=0.95, hspace=0.1)
    rates, stores = figure.subplots(2, sharex=True)
    scenario, played = simulation.scenario, simulation.frame
    first, span = max(played - _FRAMES_SHOWN, 0), min(scenario.frames, _FRAMES_SHOWN)
    if played:
        result, frames = simulation._unchecked_result(), range(first, played)
        plot_rates(result, rates, devices=range(scenario.sizes.devices), frames=frames)
        plot_batteries(result, stores, frames=frames)
    rates.set(title=f"{played:,} of {scenario.frames:,} frames played", xlabel="")
    frame_s = scenario.frame.duration_s
    stores.set_xlim(first * frame_s, (first + span) * frame_s)
    stores.set_xlabel(stores.get_xlabel() or "Time (s)")
    canvas: Any = FigureCanvasAgg(figure)
    canvas.draw()
    return np.array(canvas.buffer_rgba())[..., :3].copy()
