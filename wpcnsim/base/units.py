"""Decibels, and the prefixes and units of time that make a figure readable."""

import math

_PREFIXES = (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12))
TIME_UNITS_S = {"d": 86_400, "h": 3_600, "min": 60, "s": 1}
LONG_S = 600  # a shorter time reads in seconds


def db_to_ratio(decibels: float) -> float:
    """The power ratio. -inf dB is zero."""
    return float(10 ** (decibels / 10))


def dbm_to_watts(power_dbm: float) -> float:
    """The power in watts. -inf dBm is zero."""
    return 1e-3 * db_to_ratio(power_dbm)


def readable_unit(magnitude: float, unit: str) -> tuple[str, float]:
    """The prefixed unit in which `magnitude` is from 1 to 1000, and that unit's size."""
    fitting = (entry for entry in _PREFIXES if abs(magnitude) >= entry[1] or magnitude == 0)
    prefix, size = next(fitting, _PREFIXES[-1])
    return prefix + unit, size


def readable(value: float, unit: str) -> str:
    """Such as "12.35 µJ"."""
    name, size = readable_unit(value, unit)
    return f"{value / size:.4g} {name}"


def readable_time(seconds: float, digits: int = 4) -> str:
    """Such as "12.5 ms", "143 s" or "2 d 5 min 3 s". It keeps so many digits, and whole seconds."""
    if not LONG_S <= seconds < math.inf:
        name, size = readable_unit(seconds, "s")
        return f"{seconds / size:.{digits}g} {name}"
    decimals = max(digits - len(str(int(seconds))), 0)
    left, parts = round(seconds, decimals), []
    for name, size in TIME_UNITS_S.items():
        amount, left = divmod(left, size) if size > 1 else (round(left, decimals), 0)
        parts += [f"{amount:.15g} {name}"] if amount else []
    return " ".join(parts)
