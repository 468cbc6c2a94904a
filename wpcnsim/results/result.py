"""The result of a run."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import suggestion
from wpcnsim.base.text import printable
from wpcnsim.physics.geometry import topology
from wpcnsim.results.blocks import total
from wpcnsim.results.formats import read_dataset, write_dataset
from wpcnsim.results.metrics import device_table, totals
from wpcnsim.results.migrations import migrated
from wpcnsim.results.parts import Frames, part_of, positions_of
from wpcnsim.results.summary import headline, summary_html, summary_text
from wpcnsim.results.variables import OPTIONAL
from wpcnsim.scenario.files import stored_scenario
from wpcnsim.scenario.scenario import Scenario

if TYPE_CHECKING:
    import networkx as nx


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One `xarray.Dataset`, with ways to read and keep it. `result["rate"]` is a variable."""

    dataset: xr.Dataset

    def __post_init__(self) -> None:
        object.__setattr__(self, "dataset", migrated(self.dataset))

    def __getitem__(self, name: str) -> xr.DataArray:
        if name not in self.dataset:
            mend = suggestion(name, map(str, self.dataset.data_vars))
            for key, names in OPTIONAL.items():
                mend = f"it is kept with {key}" if name in names else mend
            raise KeyError(f"the result has no {name}; {mend}")
        return self.dataset[name]

    def __repr__(self) -> str:
        return printable(f"<Result of {headline(self.dataset)}>")

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self.dataset)

    @property
    def frames(self) -> int:
        """How many frames it holds."""
        return self.dataset.sizes["frame"]

    @property
    def partial(self) -> bool:
        """Whether the run was cut short."""
        return bool(self.dataset.attrs["partial"])

    @property
    def sum_rate(self) -> float:
        """The delivered sum rate, averaged over the frames, in bit/s/Hz."""
        return self.totals()["sum_rate"]

    @property
    def store_paid_share(self) -> float:
        """The greatest share, over the devices, of what one used up that nothing replaced."""
        return self.totals()["store_paid_share"]

    def summary(self) -> str:
        """The table that `wpcnsim run` prints."""
        return printable(summary_text(self.dataset))

    def totals(self) -> dict[str, float]:
        """The network's figures: `sum_rate`, `outage_share`, `lifetime_s` and others.

        They leave out the first `record.warmup_frames` frames, as `devices` and `summary` do.
        """
        return totals(self.dataset)

    def devices(self) -> pd.DataFrame:
        """A row for each device. Rates and energies are means over the frames."""
        return device_table(self.dataset)

    def events(self, frames: Frames = None) -> pd.DataFrame:
        """A row for each brown-out and restart, in order of time.

        `frames` is one frame, or (start, stop) with the stop left out. Only those are read.
        """
        part, columns = part_of(self.dataset, frames), ("time_s", "frame", "device", "kind")
        return pd.DataFrame({name: part[f"event_{name}"].values for name in columns})

    def graph(self, frame: int = 0) -> "nx.DiGraph":
        """The topology in a frame. Edges into a device hold the whole run's `energy_j`.

        What the beacons brought together is the device's own `from_beacons_j`.
        """
        if frame not in range(self.frames):
            raise InputError(f"there is no frame {frame}; the result has 0 to {self.frames - 1}")
        places = positions_of(self.dataset, frame)
        graph = topology(places, has_ris=bool(np.isfinite(places.ris_m).all()))
        for device, energy_j in enumerate(total(self.dataset, "harvested_hap_j").tolist()):
            graph.edges["hap", device]["energy_j"] = energy_j
        if "from_beacons_j" in self.dataset:
            for device, energy_j in enumerate(total(self.dataset, "from_beacons_j").tolist()):
                graph.nodes[device]["from_beacons_j"] = energy_j
                graph.edges["hap", device]["energy_j"] -= energy_j
        for (device, source), flow_j in np.ndenumerate(self["recycled_flow_j"].values):
            if device != source:
                graph.edges[source, device]["energy_j"] = float(flow_j)
        return graph

    def scenario(self, changes: Mapping[str, Any] | None = None, /, **keys: Any) -> Scenario:
        """The stored scenario, to run again, with changes as `Scenario.replace` takes them.

        This loads the classes that the scenario names, which runs their code.
        """
        return stored_scenario(self.dataset.attrs["scenario"], {**(changes or {}), **keys})

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write `.nc`, `.npz`, `.mat` or `.csv`. An earlier file stays whole if this fails.

        Returns where it went, which is beside `path` if another program holds that open.
        """
        return write_dataset(self.dataset, user_path(path))


def load_result(path: str | os.PathLike[str]) -> Result:
    """Open a `.nc`, `.npz` or `.mat` result. This runs no code, and needs no user's class."""
    return Result(read_dataset(user_path(path)))
