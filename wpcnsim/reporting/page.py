"""The page: its data, its scripts and Plotly, in one file."""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from wpcnsim.base.atomic import check_writable, user_path, write_text
from wpcnsim.base.errors import InputError
from wpcnsim.reporting.frames import frame_data, leak_per_s
from wpcnsim.reporting.keys import differences
from wpcnsim.reporting.overview import overview
from wpcnsim.reporting.packing import LEVEL_BITS, as_script, packed
from wpcnsim.reporting.site import site_data
from wpcnsim.reporting.sweeps import sweep_data
from wpcnsim.results.clock import clock_text, past_midnight_s, shared_start
from wpcnsim.results.metrics import has_some, is_secret, title_and_unit
from wpcnsim.results.plots import style
from wpcnsim.results.plots.selection import default_labels
from wpcnsim.results.result import Result
from wpcnsim.study.outcome import SweepResult

Source = Result | SweepResult

MOST_BYTES = 20_000_000
_SPARE_BYTES = 100_000
_MAP_SHARE = 0.1  # of a run's bytes
_OF_DEVICES = ("min_rate", "capacity_j", "off_j", "on_j")
_SCRIPTS = (
    *("unpacking", "text", "times", "series", "looks", "chart", "run", "schedule", "readout"),
    *("timeline", "lists", "frame", "map", "survival", "sweep", "main"),
)


@dataclass(frozen=True, repr=False)
class Report:
    """A page that needs no server and no network. A notebook shows it in place."""

    html: str

    def __repr__(self) -> str:
        return f"<Report of {len(self.html) / 1e6:.1f} MB>"

    def _repr_html_(self) -> str:
        frame = 'sandbox="allow-scripts allow-downloads" style="width:100%;height:900px;border:0"'
        return f'<iframe {frame} srcdoc="{html.escape(self.html)}"></iframe>'

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Returns where it went, as `Result.save` does."""
        path = user_path(path)
        check_report_path(path)
        return write_text(path, self.html)


def check_report_path(path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"cannot write {path}: end a report's name in .html")
    check_writable(path)


def report(
    sources: Source | Sequence[Source] | Mapping[str, Source],
    out: str | os.PathLike[str] | None = None,
) -> Report:
    """A page on one result or sweep, on a list of them, or on a dict of them by label."""
    named = _labelled(sources)
    results = {label: each for label, each in named.items() if isinstance(each, Result)}
    data = {
        "colours": style.COLOURS,
        "differences": differences([result.dataset for result in results.values()]),
        "sweeps": [
            {"label": label, **sweep_data(each)}
            for label, each in named.items()
            if isinstance(each, SweepResult)
        ],
    }
    before, after = _shell()
    left_bytes = MOST_BYTES - _SPARE_BYTES - len((before + after + as_script(data)).encode())
    runs: dict[str, Any] = {}
    for label in sorted(results, key=lambda label: results[label]["battery_j"].size):
        share_bytes = left_bytes // (len(results) - len(runs))  # what the small leave goes on
        runs[label] = {"label": label, **_run_data(results[label], max(share_bytes, 10_000))}
        left_bytes -= len(as_script(runs[label]))
    page = Report(before + as_script(data | {"runs": list(map(runs.get, results))}) + after)
    if out is not None:
        page.save(out)
    return page


def _labelled(sources: object) -> dict[str, Source]:
    listed = [sources] if isinstance(sources, Source) else sources
    values = list(listed.values()) if isinstance(listed, Mapping) else listed
    if not (isinstance(values, Sequence) and values and all(isinstance(v, Source) for v in values)):
        raise InputError(
            "a report takes a Result or a SweepResult, a list of them, or a dict of them by label; "
            "load_result and load_sweep open stored ones"
        )
    if isinstance(listed, Mapping):
        return {str(label): each for label, each in listed.items()}
    results = [each for each in values if isinstance(each, Result)]
    sweeps = {str(each.folder): each for each in values if isinstance(each, SweepResult)}
    return {**dict(zip(default_labels(results), results, strict=True)), **sweeps}


def _run_data(result: Result, budget_bytes: int) -> dict[str, Any]:
    dataset = result.dataset
    data = overview(dataset) | {"frames": result.frames}
    if not result.frames:
        return data
    data |= {
        "frame_s": float(dataset.attrs["frame_s"]),
        "clock": _clock(result),
        "devices": dataset.sizes["device"],
        "intervals": dataset.sizes["interval"],
        "objective": title_and_unit(dataset, "objective"),
        "is_secret": is_secret(dataset),
        "has_downlink": has_some(dataset, "downlink_rate"),
        "price_unit": dataset["energy_price"].attrs["units"],
        **{name: packed(dataset[name].values, LEVEL_BITS) for name in _OF_DEVICES},
        "leak_per_s": packed(leak_per_s(dataset), LEVEL_BITS),
        "ris_off_j": packed(np.atleast_1d(dataset.get("ris_off_j", np.nan)), LEVEL_BITS),
        "site": site_data(dataset, int(_MAP_SHARE * budget_bytes)),
    }
    return data | frame_data(dataset, budget_bytes - len(as_script(data)))


def _clock(result: Result) -> dict[str, Any] | None:
    if (start := shared_start([result.dataset])) is None:
        return None
    date = start.date().isoformat()
    return {"text": clock_text(start), "date": date, "past_midnight_s": past_midnight_s(start)}


def _shell() -> tuple[str, str]:
    """The page before its data, and after."""
    from plotly.offline import get_plotlyjs  # slow to import, and a run checks its path first

    web = resources.files(__package__) / "web"
    scripts = "".join((web / f"{name}.js").read_text("utf-8") for name in _SCRIPTS)
    before, after = (web / "page.html").read_text("utf-8").split("{data}")
    before = before.replace("{style}", (web / "page.css").read_text("utf-8"))
    return before, after.replace("{scripts}", scripts).replace("{plotly}", get_plotlyjs())
