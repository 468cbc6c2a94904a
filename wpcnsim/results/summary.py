"""A run's summary, as text and as HTML."""

import html
import math

import numpy as np
import pandas as pd
import xarray as xr

from wpcnsim.base.units import LONG_S, readable, readable_time, readable_unit
from wpcnsim.planning.optimizer import Stop
from wpcnsim.results.blocks import count, gathered, mean, tally, total
from wpcnsim.results.causes import explanations
from wpcnsim.results.lifetime import lifetime_notes
from wpcnsim.results.metrics import device_table, is_secret, objective_label, title_and_unit, totals
from wpcnsim.results.packets import packet_figures, packet_notes
from wpcnsim.results.proofs import proof_notes
from wpcnsim.results.shares import mean_share
from wpcnsim.results.stores import store_note
from wpcnsim.results.surface import surface_notes
from wpcnsim.results.terms import term_notes
from wpcnsim.results.variables import RATE, STATUSES
from wpcnsim.results.warmup import counted, has_totals, warmup_frames

_FLOWS = {
    "harvested_hap_j": "from HAP",
    "from_beacons_j": "from beacons",
    "harvested_recycled_j": "recycled",
    "ambient_j": "ambient",
    "consumed_j": "consumed",
    "lost_j": "lost",
}
_OTHER_RATES = {
    "relayed_rate": "relayed part",
    "backscatter_rate": "reflected part",
    "downlink_rate": "downlink",
    "eavesdropper_rate": "eavesdropper",
}
_SHARES = {"backscatter_time_share": "backscatters", "mean_harvest_share": "split to harvest"}
_STOPS = {
    Stop.CONTINUED: "Joint steps went on from the alternation's end in {}",
    Stop.STALLED: "WARNING: the optimiser stalled short of an optimum in {}",
    Stop.ITERATIONS: "The optimiser reached its limit of iterations in {}",
}


def summary_text(dataset: xr.Dataset) -> str:
    if not has_totals(dataset):
        return headline(dataset)
    return "\n".join([headline(dataset), "", _table(dataset).to_string(), "", *notes(dataset)])


def summary_html(dataset: xr.Dataset) -> str:
    title = f"<p><b>{html.escape(headline(dataset))}</b></p>"
    if not has_totals(dataset):
        return title
    lines = "<br>".join(map(html.escape, notes(dataset)))
    return f"{title}{_table(dataset).to_html()}<p>{lines}</p>"


def headline(dataset: xr.Dataset) -> str:
    attrs, frames = dataset.attrs, dataset.sizes["frame"]
    played = f"{frames:,} frame{'' if frames == 1 else 's'}"
    if attrs["partial"]:
        played = f"PARTIAL, {frames:,} of {attrs['frames_requested']:,} frames"
    decoding = "" if attrs["receiver"] == "mmse" else f" with {attrs['receiver']}"
    run_s, warmup = frames * attrs["frame_s"], ""
    lasting = f" ({readable_time(run_s)})" if run_s >= LONG_S and frames > 1 else ""
    if first := warmup_frames(dataset):
        left_out = f"; totals leave out the first {first:,}"
        warmup = left_out if has_totals(dataset) else "; no totals, as it ends within its warm-up"
    return (
        f"{attrs['protocol']}{decoding} under {attrs['optimizer']}: {played} of "
        f"{readable_time(attrs['frame_s'])}{lasting}, seed {attrs['seed']}{warmup}"
    )


def _table(dataset: xr.Dataset) -> pd.DataFrame:
    table = device_table(dataset)
    lowest_j = table["lowest_battery_j"].min()
    table.loc["all"] = table.sum()
    table.loc["all", "outage_share"] /= dataset.sizes["device"]
    table.loc["all", "lowest_battery_j"] = lowest_j
    columns = {
        (title, RATE): table[name].map("{:.3f}".format)
        for name, title in (
            {"rate": "secrecy " * is_secret(dataset) + "rate"} | _OTHER_RATES
        ).items()
        if name == "rate" or (name in table and table[name].any())
    }
    columns["outage", "%"] = (100 * table["outage_share"]).map("{:.1f}".format)
    for name, title in _SHARES.items():
        if name in table and table[name].any():
            table.loc["all", name] = float(mean_share(counted(dataset), name))
            columns[title, "%"] = (100 * table[name]).map("{:.1f}".format).replace("nan", "-")
    table["harvested_hap_j"] = (table["harvested_hap_j"] - table.get("from_beacons_j", 0)).clip(0)
    for name, title in _FLOWS.items():
        if name not in table or (name == "ambient_j" and not table[name].any()):
            continue
        unit, size = readable_unit(table[name].iloc[:-1].max(), "J")
        columns[title, f"{unit}/frame"] = (table[name] / size).map("{:.2f}".format)
    unit, size = readable_unit(table["lowest_battery_j"].max(), "J")
    columns["lowest battery", unit] = (table["lowest_battery_j"] / size).map("{:.3f}".format)
    if "delay_s" in table:
        for name, figure in packet_figures(dataset).items():
            table.loc["all", name] = figure
        for name, title in (("delay_s", "delay"), ("age_s", "age")):
            unit, size = readable_unit(table[name].fillna(0).max(), "s")
            columns[title, unit] = (table[name] / size).map("{:.3f}".format).replace("nan", "-")
        columns["loss", "%"] = (100 * table["loss_share"]).map("{:.1f}".format).replace("nan", "-")
    shown = pd.DataFrame(columns).rename_axis(None)
    shown.columns.names = ["device", None]
    return shown


def notes(whole: xr.Dataset) -> list[str]:
    dataset = counted(whole)
    figures, status = totals(dataset), tally(dataset, "status")
    counts = ", ".join(f"{status[name]:,} {name}" for name in STATUSES)
    lines = [
        _rate_note(dataset, figures),
        f"Frames: {counts}; planning took {readable(figures['solve_s'], 's')} a frame",
    ]
    if dataset.attrs["objective"] != "sum_rate" or (
        abs(figures["objective"] - figures["sum_rate"]) > 1e-9 * figures["sum_rate"]
    ):
        lines.insert(0, _objective_note(dataset))
    lines += dataset.attrs.get("inputs", "").splitlines()
    if steered := dataset.attrs.get("steered_frames"):
        lines.append(
            f"A caller steered {steered:,} frames, so the scenario alone does not repeat them"
        )
    if "beacon_radiated_j" in figures:
        beacons, hap = (readable(figures[f"{who}_radiated_j"], "J") for who in ("beacon", "hap"))
        lines.append(f"The beacons radiated {beacons} a frame, and the HAP {hap}")
    lines += surface_notes(dataset, figures)
    stops = tally(dataset, "stop_reason")
    for stop, note in _STOPS.items():
        if frames := stops[stop]:
            lines.append(note.format(f"{frames:,} frame{'' if frames == 1 else 's'}"))
    if failed := int(total(dataset, "failed_solves")):
        lines.append(f"Failed solver calls: {failed:,}")
    if off := dataset.attrs.get("off_at_start"):
        lines.append(f"Brown-outs in the warm-up left {off:,} off, so the lifetime ends with it")
    if figures["brownouts"]:
        lines.append(
            f"Brown-outs: {figures['brownouts']:,.0f}; "
            f"lifetime until the first: {readable_time(figures['lifetime_s'], 6)}"
        )
    lines += lifetime_notes(dataset, figures)
    # Energy that was created in the warm-up may be spent after it.
    if created := count(whole, "created_power"):
        lines.append(f"WARNING: channels delivered more power than was sent in {created:,} frames")
    if paid := store_note(dataset):
        lines.append(f"WARNING: {paid}")
    lines += term_notes(dataset)
    return [*lines, *packet_notes(whole), *proof_notes(dataset), *explanations(whole)]


def _rate_note(dataset: xr.Dataset, figures: dict[str, float]) -> str:
    def shown(name: str) -> str:
        return f"{title_and_unit(dataset, name)[0]} {figures[name]:.3f} {RATE}"

    fairness = "" if math.isnan(figures["fairness"]) else f", fairness {figures['fairness']:.3f}"
    uplink = shown("sum_rate") + fairness
    if not figures.get("downlink_rate"):
        return uplink
    return shown("downlink_rate") + f"; uplink {uplink[0].lower()}{uplink[1:]}" * bool(
        figures["sum_rate"]
    )


def _objective_note(dataset: xr.Dataset) -> str:
    """A frame that gives a device up may look better for it, or have no finite value."""
    note = f"Objective: {objective_label(dataset['objective'])} {mean(dataset, 'objective'):.5g}"
    whole = gathered(
        dataset,
        "objective",
        "outage",
        of=lambda value, out: value[np.isfinite(value) & ~out.any(1)],
    )
    if len(whole) == dataset.sizes["frame"]:
        return note
    if not len(whole):
        return f"{note}, but every frame has an outage or no finite value"
    return f"{note}; {whole.mean():.5g} in the {len(whole):,} finite frames with no outage"
