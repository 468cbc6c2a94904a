"""The unit of power in a column's title. It is understood in full, or refused."""

import difflib
import re
from typing import NamedTuple

from wpcnsim.base.errors import InputError
from wpcnsim.base.tables.titles import plain


class Unit(NamedTuple):
    name: str
    size: float  # in watts, or as a ratio
    is_power: bool = True
    decibels: bool = False


class UnclearPrefix(InputError):
    """A watt with something before it that may have been a prefix."""


PERCENT, RATIO = Unit("%", 0.01, is_power=False), Unit("ratio", 1.0, is_power=False)
_SIZES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "n": 1e-9, "p": 1e-12, "f": 1e-15}
_PREFIXES = {"kilo": "k", "milli": "m", "micro": "u", "mikro": "u", "mu": "u", "mc": "u"}
_PREFIXES |= {"nano": "n", "pico": "p", "piko": "p", "femto": "f"}
_OTHER_PREFIXES = ("mega", "giga", "deci", "centi", "atto")
_UNIT = re.compile(
    rf"""(?<![^\W\d_])(?:
        d[ ]?b[ ]?\(?(?P<level>[munp]w|w|m)(?:\)|(?![^\W\d_]))
        | (?:(?P<long>{"|".join(_PREFIXES)})[ -]?|(?P<short>[kmunpf])(?P<gap>[ .-])?)?
          (?:watts?|w)(?![^\W\d_])
        | (?P<percent>per[ ]?cent(?:age)?s?|pct)(?![^\W\d_])
        | (?P<ratio>ratios?|fractions?)(?![^\W\d_])
    )|(?P<sign>%)""",
    re.VERBOSE,
)
_SCALED = re.compile(
    r"[x×*/] ?1(?:0+|e)(?!\d* ?[kmg]?(?:hz|ohm))"
    r"|10 ?(?:\^|\*\*|[-−]\d)|\de[-+]?\d|\blog(?!\)| scale)|\bln\b"
)
_COMPOUND = re.compile(r"\d|[ .-]?[/·⋅∙*×^].|[ .-]?(?:per|sq|square|[cm]?m|hz|s|h|hours?)(?![a-z])")
_NO_POWER = re.compile(r"density|flux|\bpsd\b|‰|\bppm\b|per ?mill|\ba\.u\b|normali[sz]ed")
_BEFORE_A_UNIT = {"in", "unit", "units", "dc", "rf", "avg", "rms", "power"}


def names_a_power(title: str) -> bool:
    """Whether it has a unit of power, clear or not."""
    return any(_is_power(found) for found in _units_in(plain(title)))


def unit_of(title: str) -> Unit | None:
    """None if it names none."""
    text = plain(title)
    if _NO_POWER.search(text) or re.search(r"(?<![\w.])(?<!\d )db\b", _UNIT.sub(" ", text)):
        raise InputError(
            f"column {title!r} is a density, or relative, and no power or efficiency; give the "
            "power at the rectifier (a density times the antenna's effective area)"
        )
    text = re.sub(r"[x×*] ?100\b", "", text) if "%" in text else text  # which defines percent
    if _SCALED.search(text):
        raise InputError(f"column {title!r} has a factor on its unit; write the plain values")
    units = {_unit(found, title) for found in _units_in(text)}
    if len(units) > 1:
        raise InputError(
            f"column {title!r} has the units {sorted(u.name for u in units)}; keep one"
        )
    return next(iter(units), None)


def stated_unit(text: str) -> Unit | None:
    """None unless the text is one unit and nothing else."""
    found = _UNIT.fullmatch(re.sub(r"[\[\]() .-]", "", plain(text)))
    return found and _unit(found, text)


def _units_in(text: str) -> list[re.Match[str]]:
    """Without conditions, such as "at 0 dBm"."""
    number_before = re.compile(r"(?<![^\W_])\d[\d.,]* ?$")
    return [each for each in _UNIT.finditer(text) if not number_before.search(text[: each.start()])]


def _is_power(found: re.Match[str]) -> bool:
    return not (found["percent"] or found["sign"] or found["ratio"])


def _unit(found: re.Match[str], title: str) -> Unit:
    before, after = found.string[: found.start()], found.string[found.end() :]
    if _COMPOUND.match(after):
        raise InputError(
            f"column {title!r} has a compound unit, such as a density, which is no power; give the "
            "power at the rectifier"
        )
    if not _is_power(found):
        return RATIO if found["ratio"] else PERCENT
    if level := found["level"]:
        prefix = level.removesuffix("w")
        return Unit("dBm" if prefix == "m" else f"dB{prefix}W", _SIZES[prefix], decibels=True)
    prefix = _PREFIXES.get(found["long"]) or found["short"] or ""
    if found["gap"] and prefix == "p" and not before.strip("# "):
        prefix = ""  # the P of "P watts" is the quantity
    elif _may_hide_a_prefix(before, found):
        raise UnclearPrefix(
            f"column {title!r} has a unit whose prefix is lost or unknown; write it as in mW or uW"
        )
    return Unit(f"{prefix}W", _SIZES[prefix])


def _may_hide_a_prefix(before: str, found: re.Match[str]) -> bool:
    bracketed = re.search(r"[(\[]([^)\]]*)$", before)
    if found["long"] or found["short"]:  # in "P_f_W", the f may belong to the quantity
        return bool(found["gap"] and found["short"] != "u" and not bracketed)
    last = (re.findall(r"[^\s(\[/,:;]+", bracketed[1] if bracketed else before) or [""])[-1]
    if not last or last in _BEFORE_A_UNIT or before.rstrip().endswith(("/", ",")):
        return False
    misspelt = difflib.get_close_matches(last, [*_PREFIXES, *_OTHER_PREFIXES], cutoff=0.7)
    return bool(bracketed or misspelt or not re.fullmatch(r"[a-z0-9).\]]+|[^\W\d_]{4,}", last))
