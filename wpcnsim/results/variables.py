"""The variables of a result: their dimensions, units and meanings."""

from typing import Any, NamedTuple

FORMAT_VERSION = 4
RATE = "bit/s/Hz"
OBJECTIVE_UNIT = "the objective's"  # a run puts in its own
STATUSES = ("ok", "relaxed", "fallback")


class Variable(NamedTuple):
    dims: tuple[str, ...]
    units: str
    meaning: str
    dtype: Any = float
    padding: Any = 0  # past the end of a frame's intervals or iterations


_FRAME = ("frame",)
_DEVICE = ("frame", "device")
_INTERVAL = ("frame", "interval")
_BOTH = ("frame", "interval", "device")
_NAN = float("nan")

# What the network hands over for each frame.
RECORDED = {
    "rate": Variable(_DEVICE, RATE, "Delivered, over the frame."),
    "outage": Variable(_DEVICE, "1", "Whether the delivered rate missed the minimum.", bool),
    "objective": Variable(_FRAME, OBJECTIVE_UNIT, "The objective, as delivered."),
    "planned_rate": Variable(
        _DEVICE, RATE, "The plan's rate on the channels as estimated, up to the queue's."
    ),
    "planned_outage": Variable(_DEVICE, "1", "Whether the plan gave the minimum up.", bool),
    "asleep": Variable(_DEVICE, "1", "Whether the plan had the device sleep.", bool),
    "harvested_hap_j": Variable(_DEVICE, "J", "The harvester's output, from the HAP."),
    "harvested_recycled_j": Variable(_DEVICE, "J", "The harvester's output, from other devices."),
    "ambient_j": Variable(_DEVICE, "J", "From a process's ambient_w, into the store."),
    "load_j": Variable(_DEVICE, "J", "Drawn by a process's load_w."),
    "energy_price": Variable(
        _DEVICE, f"{OBJECTIVE_UNIT}/J", "The policy's worth of a stored joule; 0 if it sets none."
    ),
    "radiated_j": Variable(_DEVICE, "J", "Sent on the uplink."),
    "circuit_j": Variable(_DEVICE, "J", "Drawn by the circuits, asleep too."),
    "charging_loss_j": Variable(_DEVICE, "J", "Lost between the harvester and the store."),
    "leaked_j": Variable(_DEVICE, "J", "Leaked from the store."),
    "overflow_j": Variable(_DEVICE, "J", "Turned away by a full store."),
    "battery_start_j": Variable(_DEVICE, "J", "The level at the frame's start."),
    "battery_j": Variable(_BOTH, "J", "The level at the interval's end."),
    "transmitting": Variable(_BOTH, "1", "Whether the device sent in it.", bool),
    "duration_s": Variable(_INTERVAL, "s", "Shorter frames are padded with zero-length intervals."),
    "slot": Variable(_INTERVAL, "1", "The interval's slot; -1 for padding.", "int16", -1),
    "hap_radiated_j": Variable(_FRAME, "J", "Radiated by the HAP."),
    "ris_drawn_j": Variable(_FRAME, "J", "Put out by an active surface."),
    "created_power": Variable(_FRAME, "1", "Whether more power arrived than was sent.", bool),
    "status": Variable(
        _FRAME,
        "1",
        "ok; relaxed (a minimum rate or its margin was given up); fallback (the solver failed).",
        "U8",
    ),
    "solve_s": Variable(_FRAME, "s", "The scheduler's wall time."),
    "reused": Variable(_FRAME, "1", "Whether the last plan was kept, its problem unchanged.", bool),
    "stop_reason": Variable(
        _FRAME, "1", "direct, converged, continued, stalled, iterations or failed.", "U10"
    ),
    "failed_solves": Variable(_FRAME, "1", "Solver calls that failed.", "int32"),
    "objective_trace": Variable(
        ("frame", "iteration"), OBJECTIVE_UNIT, "The optimiser's iterates; NaN pads.", float, _NAN
    ),
    "inner_trace": Variable(
        ("frame", "inner_step"), OBJECTIVE_UNIT, "Those of its inner loops, joined.", float, _NAN
    ),
    "inner_iteration": Variable(
        ("frame", "inner_step"), "1", "The iteration of each inner step, from 1; 0 pads.", "int32"
    ),
    "position_m": Variable(
        ("frame", "device", "xy"),
        "m",
        "Where the device is, with any height; NaN if the channel uses no positions.",
    ),
}

# Kept when record.plans is true.
PLANS = {
    "hap_covariance_w": Variable(
        ("frame", "interval", "tx_row", "tx_column"), "W", "The HAP's beam, as played.", complex
    ),
    "ris_phase_rad": Variable(("frame", "interval", "element"), "rad", "The phases, as played."),
    "ris_amplitude": Variable(
        ("frame", "interval", "element"), "1", "The mean amplitudes, with gains and losses."
    ),
    "uplink_power_w": Variable(_BOTH, "W", "The mean uplink power, as played."),
    "decoding_order": Variable(
        ("frame", "interval", "place"), "1", "The devices, the first decoded first.", "int16", -1
    ),
}

# Kept when record.bound is true.
BOUNDS = {
    "objective_bound": Variable(
        _FRAME, OBJECTIVE_UNIT, "No plan that meets every minimum rate has more; -inf if none can."
    ),
    "comparable_bound": Variable(
        _FRAME, OBJECTIVE_UNIT, "The same, among the plans that keep what the played plan keeps."
    ),
    "optimality_gap": Variable(_FRAME, "1", "The share of comparable_bound that was missed."),
    "proven_infeasible": Variable(_FRAME, "1", "Whether no plan meets every minimum rate.", bool),
    "conflicting": Variable(_DEVICE, "1", "Whether that proof needs its minimum rate.", bool),
}

# Kept under any traffic but saturated.
PACKETS = {
    "arrived_packets": Variable(_DEVICE, "1", "Came in the frame.", "int64"),
    "delivered_packets": Variable(_DEVICE, "1", "Had their last bit decoded in it.", "int64"),
    "dropped_packets": Variable(_DEVICE, "1", "Met a full queue, or their deadline.", "int64"),
    "expired_packets": Variable(_DEVICE, "1", "The latter alone.", "int64"),
    "queued_packets": Variable(_DEVICE, "1", "At the frame's end, with one half sent.", "int64"),
    "mean_queue_packets": Variable(_DEVICE, "1", "The queue's mean length over the frame."),
    "delay_s": Variable(_DEVICE, "s", "The mean of those delivered; NaN if there is none."),
    "age_s": Variable(_DEVICE, "s", "The mean age of the freshest packet that the HAP has."),
    "sending_s": Variable(_BOTH, "s", "For how much of the interval the device sent."),
}
DELAYS = {
    "delay_bin_s": Variable(("delay_bin",), "s", "The mean of the delays in a bin 0.5% wide."),
    "delay_packets": Variable(
        ("device", "delay_bin"), "1", "Those delivered after any warm-up, by delay.", "int64"
    ),
}

# By what keeps them.
OPTIONAL = {
    "record.plans = true": PLANS,
    "record.bound = true": BOUNDS,
    "any traffic but saturated": PACKETS | DELAYS,
}

# Worked out from the above, or held once for the run.
DERIVED = {
    "consumed_j": Variable(_DEVICE, "J", "Radio, circuits and load."),
    "lost_j": Variable(_DEVICE, "J", "Overflow, leakage and charging loss."),
    "frame_start_s": Variable(_FRAME, "s", "When the frame starts."),
    "time_s": Variable(_INTERVAL, "s", "When the interval ends."),
    "recycled_flow_j": Variable(("device", "source"), "J", "Recycled over the run, by its sender."),
    "event_time_s": Variable(("event",), "s", "When a device turned off or on."),
    "event_frame": Variable(("event",), "1", "The event's frame.", "int64"),
    "event_device": Variable(("event",), "1", "The event's device.", "int64"),
    "event_kind": Variable(("event",), "1", "brownout or restart.", "U8"),
    "corner_time_s": Variable(("corner",), "s", "When a level changed course within an interval."),
    "corner_device": Variable(("corner",), "1", "The corner's device.", "int64"),
    "corner_level_j": Variable(("corner",), "J", "The level at the corner."),
    "min_rate": Variable(("device",), RATE, "The scenario's minimum rate."),
    "capacity_j": Variable(("device",), "J", "The store's capacity."),
    "off_j": Variable(("device",), "J", "The level at which the device browns out."),
    "on_j": Variable(("device",), "J", "The level from which it restarts."),
    "hap_position_m": Variable(("xy",), "m", "Where the HAP is."),
    "ris_position_m": Variable(("xy",), "m", "Where the RIS is; NaN if there is none."),
}

VARIABLES = RECORDED | PLANS | BOUNDS | PACKETS | DELAYS | DERIVED
