"""Refusing work that cannot fit in this machine's memory."""

import psutil

from wpcnsim.base.errors import InputError


def require_memory(needed_bytes: float, purpose: str, mend: str) -> None:
    """Raise an `InputError` if `purpose` needs more memory than the machine has."""
    total_bytes = psutil.virtual_memory().total
    if needed_bytes > total_bytes:
        raise InputError(
            f"{purpose} needs about {needed_bytes / 1e9:,.0f} GB of memory, and this machine "
            f"has {total_bytes / 1e9:,.0f} GB; {mend}"
        )
