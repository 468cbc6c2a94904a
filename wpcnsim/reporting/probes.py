"""The power that a played plan puts on a grid of points, by the run's own channel model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Complexes, Floats
from wpcnsim.base.parameters import device_lists
from wpcnsim.base.units import db_to_ratio
from wpcnsim.physics.channels.fading import Rayleigh
from wpcnsim.physics.channels.model import Site
from wpcnsim.physics.interval import hap_power_w, received_from_hap_w
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.streams import Streams
from wpcnsim.results.blocks import has_any, read
from wpcnsim.results.parts import positions_of

_GRID = 72
_MOST_FRAMES = 24
_MOST_PRODUCTS = 3e9  # for all of them


class Probes:
    def __init__(self, dataset: xr.Dataset, model: Rayleigh, keys: Mapping[str, Any]) -> None:
        self._dataset, self._model = dataset, model
        self._amplitude = db_to_ratio(-keys["ris.reflection_loss_db"]) ** 0.5
        devices, antennas, elements = (
            dataset.sizes[dim] for dim in ("device", "tx_row", "element")
        )
        self._sizes = Sizes(devices, antennas, keys["hap.rx_antennas"], elements)
        beacons = np.resize(keys.get("beacons.antennas", 1), dataset.sizes.get("beacon", 0))
        self._beacon_antennas = tuple(beacons.astype(int).tolist())
        antennas += sum(self._beacon_antennas)
        products = _GRID**2 * dataset.sizes["interval"] * antennas * (antennas + elements)
        self._frames = min(dataset.sizes["frame"], _MOST_FRAMES, int(_MOST_PRODUCTS / products))
        devices_m = read(dataset, "position_m", slice(0, _MOST_FRAMES))
        nodes = (f"{name}_position_m" for name in ("hap", "ris", "beacon", "eavesdropper"))
        fixed_m = [dataset[name].values for name in nodes if name in dataset]
        nodes_m = np.vstack([*fixed_m, *devices_m])[:, :2]
        self.z_m = devices_m[0, :, 2:].mean(0).tolist()  # none if all lie in a plane
        low_m, high_m = np.nanmin(nodes_m, 0), np.nanmax(nodes_m, 0)
        margin_m = 0.2 * (high_m - low_m).max() + 0.5
        self.x_m, self.y_m = np.linspace(low_m - margin_m, high_m + margin_m, _GRID).T

    def maps_w(self) -> Iterator[dict[str, Floats]]:
        """For the first frames: from "HAP", "beacons" and "RIS", each shaped (interval, point).

        The links to the RIS are drawn again from the seed, since the phases fit them.
        """
        dataset = self._dataset
        points_m = np.stack(np.meshgrid(self.x_m, self.y_m, *self.z_m), -1)
        grid = self._site(0, points_m.reshape(_GRID**2, -1))
        self._model.prepare(self._sizes, self._frames)
        direct, onward = self._link(grid, "hap_to_device"), self._link(grid, "ris_to_device")
        sources = ["hap"]
        if self._beacon_antennas:
            sources = ["hap"] * has_any(dataset, "hap_radiated_j") + ["beacon"]
            sight, spread = self._fixed_and_spread(grid, "beacon_to_device")
        for frame in range(self._frames):
            beams_w = {name: read(dataset, f"{name}_covariance_w", frame) for name in sources}
            maps_w = {}
            if "hap" in sources:
                maps_w["HAP"] = _received_w(
                    *direct, np.eye(self._sizes.tx_antennas)[None], beams_w["hap"]
                )
            if "beacon" in sources:
                maps_w["beacons"] = np.array(
                    [
                        received_from_hap_w(sight, each) + spread**2 @ each.diagonal().real
                        for each in beams_w["beacon"]
                    ]
                )
            if self._sizes.elements:
                inward = self._model.draw(self._site(frame, read(dataset, "position_m", frame)))
                played = dataset.isel(frame=frame)
                amplitude = np.asarray(played.get("ris_amplitude", self._amplitude))
                reflection = amplitude * np.exp(1j * played["ris_phase_rad"].values)
                feeds = (reflection[..., None] * vars(inward)[f"{name}_to_ris"] for name in sources)
                parts_w = [
                    _received_w(*onward, *each)
                    for each in zip(feeds, beams_w.values(), strict=True)
                ]
                maps_w["RIS"] = np.sum(parts_w, 0)
            yield maps_w

    def _site(self, frame: int, devices_m: Floats) -> Site:
        dataset = self._dataset
        places, sizes = positions_of(dataset, 0), self._sizes._replace(devices=len(devices_m))
        streams = Streams(int(dataset.attrs["seed"]), int(dataset.attrs["replication"]))
        places = replace(places, ris_m=np.nan_to_num(places.ris_m), devices_m=devices_m)
        return Site(frame, sizes, places, streams, self._beacon_antennas)

    def _fixed_and_spread(self, grid: Site, link: str) -> tuple[Complexes, Floats]:
        """Without what is listed by device, since no point is any one device."""
        plain: dict[str, Any] = dict.fromkeys(device_lists(self._model), 0.0)
        mean, spread = replace(self._model, **plain)._fixed_and_spread(grid, link)
        return np.broadcast_to(mean, grid.ports.shape_of(link)).astype(complex), spread

    def _link(self, grid: Site, link: str) -> tuple[Complexes, Floats, Complexes]:
        """Its line of sight, its scatter's power at each point, and its correlation's root."""
        sight, spread = self._fixed_and_spread(grid, link)
        root = self._model._coloured(link, np.eye(sight.shape[1], dtype=complex))
        return sight, spread[:, 0] ** 2, root


def _received_w(
    sight: Complexes, scatter: Floats, root: Complexes, feed: Complexes | Floats, beams_w: Complexes
) -> Floats:
    """`feed` leads from the HAP's antennas to the array, shaped (interval, element, tx_antenna)."""
    scattered = root @ feed
    leaving_w = hap_power_w(scattered.conj().swapaxes(1, 2) @ scattered @ beams_w)
    feeds = np.broadcast_to(feed, (len(beams_w), *feed.shape[1:]))
    steered_w = list(map(received_from_hap_w, (sight @ each for each in feeds), beams_w))
    return np.array(steered_w) + np.outer(leaving_w, scatter)
