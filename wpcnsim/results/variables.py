"""The variables of a result: their dimensions, units and meanings."""

from typing import Any, NamedTuple

FORMAT_VERSION = 7
RATE = "bit/s/Hz"
OBJECTIVE_UNIT = "the objective's"  # a run puts in its own
LAST = "last"  # as a padding: the last value holds
STATUSES = ("ok", "relaxed", "fallback")


class Quantity(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str
    dtype: Any = float
    padding: Any = 0  # past the end of a frame's intervals or iterations


_FRAME = ("frame",)
_DEVICE = ("frame", "device")
_INTERVAL = ("frame", "interval")
_BOTH = ("frame", "interval", "device")
_ELEMENT = ("frame", "interval", "element")
_NAN = float("nan")

# What the network hands over for each frame.
RECORDED = {
    "rate": Quantity(_DEVICE, RATE, "Delivered, over the frame."),
    "outage": Quantity(_DEVICE, "1", "Whether the delivered rate missed the minimum.", bool),
    "objective": Quantity(_FRAME, OBJECTIVE_UNIT, "The objective, as delivered."),
    "planned_rate": Quantity(
        _DEVICE, RATE, "The plan's rate on the channels as estimated, up to the queue's."
    ),
    "planned_outage": Quantity(_DEVICE, "1", "Whether the plan gave the minimum up.", bool),
    "asleep": Quantity(_DEVICE, "1", "Whether the plan had the device sleep.", bool),
    "harvested_hap_j": Quantity(_DEVICE, "J", "The harvester's output, from the HAP and beacons."),
    "harvested_recycled_j": Quantity(_DEVICE, "J", "The harvester's output, from other devices."),
    "ambient_j": Quantity(_DEVICE, "J", "From devices.ambient_w and a process's, into the store."),
    "load_j": Quantity(_DEVICE, "J", "Drawn by devices.load_w, a process's, and the terms."),
    "energy_price": Quantity(
        _DEVICE, f"{OBJECTIVE_UNIT}/J", "The policy's worth of a stored joule; 0 if it sets none."
    ),
    "radiated_j": Quantity(_DEVICE, "J", "Sent on the uplink."),
    "circuit_j": Quantity(_DEVICE, "J", "Drawn by the circuits, asleep too."),
    "charging_loss_j": Quantity(_DEVICE, "J", "Lost between the harvester and the store."),
    "leaked_j": Quantity(_DEVICE, "J", "Leaked from the store."),
    "overflow_j": Quantity(_DEVICE, "J", "Turned away by a full store."),
    "battery_start_j": Quantity(_DEVICE, "J", "The level at the frame's start."),
    "battery_j": Quantity(_BOTH, "J", "The level at the interval's end.", float, LAST),
    "transmitting": Quantity(_BOTH, "1", "Whether the device sent in it.", bool),
    "duration_s": Quantity(_INTERVAL, "s", "Shorter frames are padded with zero-length intervals."),
    "slot": Quantity(_INTERVAL, "1", "The interval's slot; -1 for padding.", "int16", -1),
    "hap_radiated_j": Quantity(_FRAME, "J", "Radiated by the HAP."),
    "ris_drawn_j": Quantity(
        _FRAME,
        "J",
        "Drawn from the mains by the surface: an active one's output, and its elements.",
    ),
    "created_power": Quantity(_FRAME, "1", "Whether more power arrived than was sent.", bool),
    "status": Quantity(
        _FRAME,
        "1",
        "ok; relaxed (a minimum rate, margin or limit is given up); fallback (a solver failed).",
        "U8",
    ),
    "solve_s": Quantity(_FRAME, "s", "The scheduler's wall time."),
    "reused": Quantity(_FRAME, "1", "Whether the last plan was played again.", bool),
    "stop_reason": Quantity(
        _FRAME, "1", "direct, converged, continued, stalled, iterations or failed.", "U10"
    ),
    "failed_solves": Quantity(_FRAME, "1", "Solver calls that failed.", "int32"),
    "objective_trace": Quantity(
        ("frame", "iteration"), OBJECTIVE_UNIT, "The optimiser's iterates; NaN pads.", float, _NAN
    ),
    "inner_trace": Quantity(
        ("frame", "inner_step"), OBJECTIVE_UNIT, "Those of its inner loops, joined.", float, _NAN
    ),
    "inner_iteration": Quantity(
        ("frame", "inner_step"), "1", "The iteration of each inner step, from 1; 0 pads.", "int32"
    ),
    "position_m": Quantity(
        ("frame", "device", "xy"),
        "m",
        "Where the device is, with any height; NaN if the channel uses no positions.",
    ),
}

# Kept when record.plans is true.
PLANS = {
    "hap_covariance_w": Quantity(
        ("frame", "interval", "tx_row", "tx_column"), "W", "The HAP's beam, as played.", complex
    ),
    "ris_phase_rad": Quantity(("frame", "interval", "element"), "rad", "The phases, as played."),
    "ris_amplitude": Quantity(
        ("frame", "interval", "element"), "1", "The mean amplitudes, with gains and losses."
    ),
    "uplink_power_w": Quantity(_BOTH, "W", "The mean uplink power, as played."),
    "decoding_order": Quantity(
        ("frame", "interval", "place"), "1", "The devices, the first decoded first.", "int16", -1
    ),
}

# Kept when record.bound is true.
BOUNDS = {
    "objective_bound": Quantity(
        _FRAME, OBJECTIVE_UNIT, "No plan that meets every minimum rate has more; -inf if none can."
    ),
    "comparable_bound": Quantity(
        _FRAME, OBJECTIVE_UNIT, "The same, among the plans that keep what the played plan keeps."
    ),
    "optimality_gap": Quantity(_FRAME, "1", "The share of comparable_bound that was missed."),
    "proven_infeasible": Quantity(_FRAME, "1", "Whether no plan meets every minimum rate.", bool),
    "conflicting": Quantity(_DEVICE, "1", "Whether that proof needs its minimum rate.", bool),
}

# Kept under any traffic but saturated.
PACKETS = {
    "arrived_packets": Quantity(_DEVICE, "1", "Came in the frame.", "int64"),
    "delivered_packets": Quantity(_DEVICE, "1", "Had their last bit decoded in it.", "int64"),
    "dropped_packets": Quantity(_DEVICE, "1", "Met a full queue, or their deadline.", "int64"),
    "expired_packets": Quantity(_DEVICE, "1", "The latter alone.", "int64"),
    "queued_packets": Quantity(_DEVICE, "1", "At the frame's end, with one half sent.", "int64"),
    "mean_queue_packets": Quantity(_DEVICE, "1", "The queue's mean length over the frame."),
    "delay_s": Quantity(_DEVICE, "s", "The mean of those delivered; NaN if there is none."),
    "age_s": Quantity(_DEVICE, "s", "The mean age of the freshest packet that the HAP has."),
    "sending_s": Quantity(_BOTH, "s", "For how much of the interval the device sent."),
}
DELAYS = {
    "delay_bin_s": Quantity(("delay_bin",), "s", "The mean of the delays in a bin 0.5% wide."),
    "delay_packets": Quantity(
        ("device", "delay_bin"), "1", "Those delivered after any warm-up, by delay.", "int64"
    ),
}

# Kept if a term has limits, as `devices.max_power_dbm` and `hap.mean_power_dbm` have.
LIMITS = {
    "relaxed_limits": Quantity(_FRAME, "1", "The limits that the plan gave up, by name.", object),
    "broken_limits": Quantity(
        _FRAME, "1", "Those that the played frame broke; `; ` parts the names.", object
    ),
}

# Kept if there are beacons.
BEACONS = {
    "beacon_radiated_j": Quantity(("frame", "beacon"), "J", "Radiated by each beacon."),
    "from_beacons_j": Quantity(_DEVICE, "J", "The beacons' part of harvested_hap_j."),
}
BEACON_PLANS = {
    "beacon_covariance_w": Quantity(
        ("frame", "interval", "beacon_row", "beacon_column"),
        "W",
        "Over all the beacons' antennas, as played.",
        complex,
    ),
}
BEACON_PLACES = {"beacon_position_m": Quantity(("beacon", "xy"), "m", "Where each beacon is.")}

# Kept if there is an eavesdropper.
SECRECY = {
    "eavesdropper_rate": Quantity(
        _DEVICE, RATE, "What the eavesdropper could decode of the streams with the device's data."
    ),
}
EAVESDROPPER_PLACE = {"eavesdropper_position_m": Quantity(("xy",), "m", "Where it is.")}

# Kept once a layout has had a device listen or backscatter. Frames without one hold the padding.
STREAMS = {
    "downlink_rate": Quantity(_DEVICE, RATE, "Delivered to the device, over the frame."),
    "relayed_rate": Quantity(_DEVICE, RATE, "The part of its rate that relays brought."),
    "backscatter_rate": Quantity(_DEVICE, RATE, "The part that the HAP had from its reflections."),
    "listening_j": Quantity(_DEVICE, "J", "The part of circuit_j that it drew while it listened."),
    "listens_to": Quantity(
        _BOTH, "1", "The device that it listened to; -2 for the HAP, and -1 for none.", "int16", -1
    ),
    "forwards_for": Quantity(
        _BOTH, "1", "The device whose data it forwarded; -1 for none.", "int16", -1
    ),
    "backscattering": Quantity(_BOTH, "1", "Whether it sent by reflecting.", bool),
    "harvest_share": Quantity(
        _BOTH, "1", "What it harvested while it listened or backscattered; else 0."
    ),
    "backscattered_j": Quantity(_DEVICE, "J", "Reflected as its signal, and not from its store."),
}

# Kept under a STAR surface.
SIDES = {
    "behind_ris": Quantity(_DEVICE, "1", "Whether it was on the far side of the surface.", bool),
    "ris_passed_share": Quantity(_INTERVAL, "1", "What the elements pass through, on average."),
}
SIDE_PLANS = {
    "ris_passed_phase_rad": Quantity(_ELEMENT, "rad", "The phases of what passes, as played."),
    "ris_passed_amplitude": Quantity(_ELEMENT, "1", "Its mean amplitudes, with losses."),
}

# Kept under a self-powered surface.
RIS_STORE = {
    "ris_battery_start_j": Quantity(_FRAME, "J", "The surface's level at the frame's start."),
    "ris_battery_j": Quantity(_INTERVAL, "J", "Its level at the interval's end.", float, LAST),
    "ris_harvested_j": Quantity(_FRAME, "J", "Its harvester's output."),
    "ris_circuit_j": Quantity(_FRAME, "J", "Drawn by its elements, from its store."),
    "ris_lost_j": Quantity(_FRAME, "J", "Its overflow, leakage and charging loss."),
    "ris_leaked_j": Quantity(_FRAME, "J", "The leakage alone."),
    "ris_browned_out_s": Quantity(_FRAME, "s", "For how long it was due to reflect, but was off."),
    "ris_harvest_share": Quantity(_INTERVAL, "1", "What the plan had it absorb; 1 is off."),
}
RIS_LIMITS = {
    "ris_capacity_j": Quantity((), "J", "The capacity of its store."),
    "ris_off_j": Quantity((), "J", "The level at which it browns out."),
    "ris_on_j": Quantity((), "J", "The level from which it restarts."),
}

# Kept if there are several surfaces.
SURFACE_PLACES = {
    "surface_position_m": Quantity(("surface", "xy"), "m", "Where each surface is."),
    "surface_elements": Quantity(("surface",), "1", "Its elements, numbered in turn.", "int64"),
}

# By what keeps them.
OPTIONAL = {
    "record.plans = true": PLANS,
    "record.bound = true": BOUNDS,
    "any limit of a term": LIMITS,
    "any traffic but saturated": PACKETS | DELAYS,
    "any beacon": BEACONS | BEACON_PLACES,
    "any beacon, and record.plans = true": BEACON_PLANS,
    "an eavesdropper": SECRECY | EAVESDROPPER_PLACE,
    "any layout in which a device listens or backscatters": STREAMS,
    "a STAR surface": SIDES,
    "a STAR surface, and record.plans = true": SIDE_PLANS,
    "ris.self_powered = true": RIS_STORE | RIS_LIMITS,
    "several surfaces": SURFACE_PLACES,
}

# Worked out from the above, or held once for the run.
DERIVED = {
    "consumed_j": Quantity(_DEVICE, "J", "Radio, circuits and load."),
    "lost_j": Quantity(_DEVICE, "J", "Overflow, leakage and charging loss."),
    "frame_start_s": Quantity(_FRAME, "s", "When the frame starts."),
    "time_s": Quantity(_INTERVAL, "s", "When the interval ends.", float, LAST),
    "recycled_flow_j": Quantity(("device", "source"), "J", "Recycled over the run, by its sender."),
    "event_time_s": Quantity(("event",), "s", "When a device turned off or on."),
    "event_frame": Quantity(("event",), "1", "The event's frame.", "int64"),
    "event_device": Quantity(("event",), "1", "The event's device.", "int64"),
    "event_kind": Quantity(("event",), "1", "brownout or restart.", "U8"),
    "corner_time_s": Quantity(("corner",), "s", "When a level changed course within an interval."),
    "corner_device": Quantity(("corner",), "1", "The corner's device.", "int64"),
    "corner_level_j": Quantity(("corner",), "J", "The level at the corner."),
    "min_rate": Quantity(("device",), RATE, "The scenario's minimum rate."),
    "capacity_j": Quantity(("device",), "J", "The store's capacity."),
    "off_j": Quantity(("device",), "J", "The level at which the device browns out."),
    "on_j": Quantity(("device",), "J", "The level from which it restarts."),
    "hap_position_m": Quantity(("xy",), "m", "Where the HAP is."),
    "ris_position_m": Quantity(("xy",), "m", "Where the first RIS is; NaN if there is none."),
}

VARIABLES = RECORDED | PLANS | BOUNDS | PACKETS | DELAYS | LIMITS
VARIABLES |= BEACONS | BEACON_PLANS | BEACON_PLACES | SECRECY | EAVESDROPPER_PLACE
VARIABLES |= STREAMS | SIDES | SIDE_PLANS | RIS_STORE | RIS_LIMITS | SURFACE_PLACES | DERIVED
