"""Names as people write them, and what to say of an unknown one."""

import difflib
import unicodedata
from collections.abc import Iterable


def normal_name(name: str) -> str:
    """A key or a kind as the code spells it, whatever its letter case and separators."""
    name = unicodedata.normalize("NFKC", name)
    return name.strip().lower().replace("-", "_").replace(" ", "_")


def suggestion(name: str, known: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest known one, or else all of them."""
    choices = list(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    if nearest:
        return f"did you mean {nearest[0]}?"
    return f"choose from {', '.join(choices)}" if choices else "there are none to choose from"
