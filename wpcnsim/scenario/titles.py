"""Keys in the words of a paper, for axes, legends and tables."""

import re

# By the end of a key's name. The longer come first.
_UNITS = {
    "per_s": "1/s",
    "per_w": "1/W",
    "ohm": "Ω",
    "deg": "°",
    **{
        unit.lower(): unit
        for unit in ("dBm", "dBi", "dB", "J", "W", "s", "m", "V", "F", "Hz", "rad")
    },
}
_RATES = ("devices.min_rate", "devices.min_downlink_rate")
_TITLES = {
    "variant": "Scheme",
    "frames": "Frames in a run",
    "frame.duration_s": "Frame length",
    "frame.bandwidth_hz": "Bandwidth",
    "hap.max_power_dbm": "HAP power",
    "hap.noise_dbm": "Noise power at the HAP",
    "hap.tx_antennas": "HAP transmit antennas",
    "hap.rx_antennas": "HAP receive antennas",
    "hap.cancellation_db": "Self-interference left by cancellation",
    "ris.elements": "RIS elements",
    "devices.count": "Devices",
    "devices.min_rate": "Minimum rate",
    "devices.max_power_dbm": "Device peak power",
    "devices.active_power_dbm": "Circuit power while sending",
    "devices.passive_power_dbm": "Circuit power while harvesting",
    "devices.center_m": "Centre of the devices' disc",
    "devices.radius_m": "Radius of the devices' disc",
    "beacons.count": "Beacons",
    "beacons.max_power_dbm": "Beacon power",
    "harvester.recycling": "Energy recycling",
    "battery.initial_j": "Starting energy",
    "channel.reference_gain_db": "Path gain at 1 m",
    "traffic.packets_per_s": "Packet rate",
}
_SECTIONS = {"devices": "device", "beacons": "beacon", "terms": "", "processes": "", "channel": ""}
_WORDS = {
    **{word: word.upper() for word in ("hap", "ris", "cpu")},
    "max": "maximum",
    "min": "minimum",
    "positions": "position",
    "exponent": "path-loss exponent",
    "factor": "Rician factor",
    "kind": "",
}
_LINKS = re.compile(r"\b(HAP|RIS|device|beacon) (?:to )?(HAP|RIS|device|eavesdropper)\b")
_PART = re.compile(r"((?:\[\d+\])*)(?:(?<=_m)\.([xyz])|(?<=\])\.([xyz]))?$")


def key_title(name: str) -> tuple[str, str]:
    """The title and the unit of a dotted key, or of a part such as "devices.positions_m[1].x"."""
    part = _PART.search(name)
    assert part is not None
    key, entry, axis = name[: part.start()], part[1], part[2] or part[3]
    end = next((end for end in _UNITS if key.endswith(f"_{end}")), "")
    title = _TITLES.get(key) or _spelt_out(key.removesuffix(f"_{end}"))
    title += "".join(f" {number}" for number in re.findall(r"\d+", entry)) + f", {axis}" * bool(
        axis
    )
    return title, "bit/s/Hz" if key in _RATES else _UNITS.get(end, "")


def key_label(name: str) -> str:
    """Such as "HAP power (dBm)"."""
    title, unit = key_title(name)
    return f"{title} ({unit})" if unit else title


def _spelt_out(key: str) -> str:
    section, _, rest = key.partition(".")
    is_whole = rest in ("", "kind") or rest.removesuffix(".kind").isdigit()
    lead = section if is_whole else _SECTIONS.get(section, section)
    named = (word for word in re.split(r"[._]", f"{lead}.{rest}") if not word.isdigit())
    words = " ".join(filter(None, (_WORDS.get(word, word) for word in named)))
    words = _LINKS.sub(r"\1–\2", words)
    return words[:1].upper() + words[1:]
