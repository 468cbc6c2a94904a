"""The map's data: the devices' figures, the recycled flows, and where the energy goes."""

from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Floats
from wpcnsim.base.errors import InputError
from wpcnsim.physics.channels.fading import Rayleigh, Rician
from wpcnsim.reporting.keys import scenario_keys, stored_part
from wpcnsim.reporting.packing import as_script, packed
from wpcnsim.reporting.probes import Probes
from wpcnsim.results.metrics import DEVICE_UNITS, device_columns, has_some, title_and_unit
from wpcnsim.results.parts import positions_of
from wpcnsim.results.warmup import has_totals, warmup_frames

_MOST_FLOWS, _FAINTEST_FLOW = 60, 0.02  # the latter as a share of the largest
_STEP_DB = 0.25
_MODELS = {"rayleigh": Rayleigh, "rician": Rician}


def site_data(dataset: xr.Dataset, budget_bytes: int) -> dict[str, Any]:
    first = warmup_frames(dataset) if has_totals(dataset) else 0  # or there is nothing to draw
    columns, figures = device_columns(dataset.assign_attrs(warmup_frames=first)), []
    no_uplink = has_some(dataset, "downlink_rate") and not columns["rate"].any()
    known = dict.fromkeys([*["device_downlink_rate"] * no_uplink, *DEVICE_UNITS])
    for name in (each for each in known if each.removeprefix("device_") in columns):
        title, unit = title_and_unit(dataset, name)
        values = packed(columns[name.removeprefix("device_")].astype(float), 32)
        figures.append({"title": title, "unit": unit, "values": values})
    flow_j, places = dataset["recycled_flow_j"].values, positions_of(dataset, 0)
    largest = np.argsort(-flow_j, None)[:_MOST_FLOWS]
    largest = largest[flow_j.flat[largest] > _FAINTEST_FLOW * flow_j.max()]
    to, source = np.unravel_index(largest, flow_j.shape)
    return {
        "figures": figures,
        "span": "the run after its warm-up" if first else "the whole run",
        "flows": {"to": packed(to), "source": packed(source), "j": packed(flow_j[to, source])},
        "hap_m": packed(places.hap_m, 32),
        "ris_m": packed(places.ris_m, 32),
        "further_ris_m": [packed(place_m, 32) for place_m in places.further_ris_m],
        "beacons_m": [packed(place_m, 32) for place_m in places.beacons_m],
        "eavesdropper_m": None
        if places.eavesdropper_m is None
        else packed(places.eavesdropper_m, 32),
        **_fields(dataset, budget_bytes),
    }


def _fields(dataset: xr.Dataset, budget_bytes: int) -> dict[str, Any]:
    """The first frames' maps of received power, and a sentence on what they show."""
    keys = scenario_keys(dataset)
    if str(keys.get("channel.kind")) not in _MODELS or "hap_covariance_w" not in dataset:
        return {"field_note": "With record.plans and a fading channel, the map shows the beams."}
    model = stored_part(dataset, "channel", _MODELS)
    try:
        probes = model and Probes(dataset, model, keys)
    except (InputError, TypeError, KeyError):
        probes = None
    if probes is None:
        return {"field_note": "The stored channel cannot be read, so the map shows no beams."}
    fields = []
    for maps_w in probes.maps_w():
        maps = {source: _in_decibels(power_w) for source, power_w in maps_w.items()}
        if (budget_bytes := budget_bytes - len(as_script(maps))) < 0:
            break
        fields.append(maps)
    has_sight = isinstance(model, Rician)
    beams = "" if has_sight else " Rayleigh fading has no line of sight, so no beam shows."
    if probes.lacks_sides:
        beams += " The surface's sides follow from no plane, so its power has no map."
    note = (
        f"The first {len(fields)} frames have maps of the power that one antenna would receive "
        f"from the played plan, as a mean over the scatter around it, and with no gain or loss "
        f"that is listed by device.{beams}"
    )
    axes = {"x_m": packed(probes.x_m), "y_m": packed(probes.y_m), "z_m": packed(probes.z_m)}
    return {"field_note": note, "fields": fields, **axes}


def _in_decibels(power_w: Floats) -> dict[str, Any]:
    """Steps down from the peak, shaped (interval, y, x)."""
    power_dbm = 10 * np.log10(power_w + 1e-30) + 30
    steps = np.round((power_dbm.max() - power_dbm) / _STEP_DB).clip(max=255).astype(np.uint8)
    return {"peak_dbm": float(power_dbm.max()), "step_db": _STEP_DB, "steps": packed(steps)}
