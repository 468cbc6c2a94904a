"""Phases aligned to the links, as a first guess."""

import numpy as np

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.conic.lifting import Paths, ascend, phases_of
from wpcnsim.planning.layout import Layout

_ASCENTS = 30


def aligned_phases_rad(paths: Paths, layout: Layout, awake: Bools) -> Floats:
    """Each setting favours its senders' uplinks, or the downlinks where nobody sends."""
    sending, setting_of = layout.sending(len(awake)) & awake, layout.setting_of
    size = paths.up.shape[-1]
    settings_rad = np.zeros((setting_of.max() + 1, size - 1))
    for setting in range(len(settings_rad)):
        senders = sending[setting_of == setting].any(0)
        links = paths.up[senders] if senders.any() else paths.down[awake | ~awake.any()]
        strength = np.maximum(np.linalg.norm(links, axis=(1, 2), keepdims=True), 1e-150)
        rows = (links / strength).reshape(-1, size)
        best = ascend(rows.conj().T @ rows, np.ones(size, complex), _ASCENTS)
        settings_rad[setting] = phases_of(best)
    return settings_rad[setting_of]
