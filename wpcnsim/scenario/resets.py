"""An object takes a section's place whole, and so may undo keys that the user had set."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wpcnsim.base.keys import parameters_of
from wpcnsim.base.notices import notify
from wpcnsim.base.parameters import Parameterized, settings_of


def tell_of_resets(
    section: str, old: Parameterized | Mapping[str, Any], new: Parameterized
) -> None:
    """Of the keys that the new one also takes, and was not given."""
    if isinstance(old, Parameterized):
        known = parameters_of(type(old))
        old = {
            key: value
            for key, value in settings_of(old).items()
            if key in known and not _same(value, known[key].default)
        }
    (positional, named), now = new._arguments, settings_of(new)
    left_out = list(parameters_of(type(new)))[len(positional) :]
    reset = [
        f"{key} = {old[key]!r:.40}"
        for key in left_out
        if key in old and key not in named and not _same(old[key], now.get(key))
    ]
    if reset:
        name = type(new).__name__
        notify(
            f"warning: {section}: {name}(...) replaces the whole section, which drops "
            f"{', '.join(reset)}. Pass it what you mean to keep, or give the class, as in "
            f"{section}={name}"
        )


def _same(first: Any, second: Any) -> bool:
    try:
        return first is second or bool(np.all(first == second))
    except ValueError:  # arrays of two shapes
        return False
