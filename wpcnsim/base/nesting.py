"""A limit on how deep keys and values lie, since printing and storing them recurses."""

import re
from collections.abc import Mapping
from typing import Any

from wpcnsim.base.errors import InputError

MAX_DEPTH = 50
TOO_DEEP = f"is nested more than {MAX_DEPTH} levels deep"
_CONTAINERS = (Mapping, list, tuple, set, frozenset)
_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_DOTTED_KEY = re.compile(rf"(?:^|[{{,\[])(?:{_PART}\.){{{MAX_DEPTH}}}", re.MULTILINE)


def is_too_deep(value: object) -> bool:
    """One that holds itself is too."""
    level = [value]
    for _ in range(MAX_DEPTH + 1):
        containers = {id(each): each for each in level if isinstance(each, _CONTAINERS)}
        if not containers:
            return False
        level = []
        for each in containers.values():
            level += each.values() if isinstance(each, Mapping) else each
    return True


def check_depth(keys: Mapping[str, Any]) -> None:
    for key, value in keys.items():
        if str(key).count(".") >= MAX_DEPTH or is_too_deep(value):
            raise InputError(f"{key!s:.60}: {TOO_DEEP}")


def check_toml_depth(text: str, source: str) -> None:
    """Before parsing, whose time and memory grow as the square of a dotted key's length."""
    if found := _LONG_DOTTED_KEY.search(text):
        line = text.count("\n", 0, found.end()) + 1
        raise InputError(f"{source}, line {line}: a key {TOO_DEEP}")
