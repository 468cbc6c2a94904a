"""Decibels, and the prefixes that make a figure readable."""

_PREFIXES = (("", 1.0), ("m", 1e-3), ("µ", 1e-6), ("n", 1e-9), ("p", 1e-12))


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
