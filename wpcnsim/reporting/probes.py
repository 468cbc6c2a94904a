"""The power that a played plan puts on a grid of points, by the run's own channel model."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.base.parameters import device_lists
from wpcnsim.base.units import db_to_ratio
from wpcnsim.physics.channels.fading import Rayleigh
from wpcnsim.physics.channels.model import Site
from wpcnsim.physics.interval import hap_power_w, received_from_hap_w
from wpcnsim.physics.links import Sizes
from wpcnsim.physics.streams import Streams
from wpcnsim.physics.surfaces import Star
from wpcnsim.reporting.keys import stored_part
from wpcnsim.results.blocks import has_any, read
from wpcnsim.results.parts import positions_of
from wpcnsim.scenario.sides import front_normal, lies_behind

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
        counts = dataset["surface_elements"].values.tolist() if "surface" in dataset.dims else ()
        self._surface_elements = vars(model)["_surface_elements"] = tuple(counts)
        self._to_front = None
        if "behind_ris" in dataset and "devices.behind_ris" not in keys:
            star = stored_part(dataset, "surface", {"star": Star})
            self._to_front = star and front_normal(model, star, positions_of(dataset, 0))
        # With no plane, no point has a side.
        self.lacks_sides = "behind_ris" in dataset and self._to_front is None
        antennas += sum(self._beacon_antennas)
        products = _GRID**2 * dataset.sizes["interval"] * antennas * (antennas + elements)
        self._frames = min(dataset.sizes["frame"], _MOST_FRAMES, int(_MOST_PRODUCTS / products))
        devices_m = read(dataset, "position_m", slice(0, _MOST_FRAMES))
        kinds = ("hap", "ris", "surface", "beacon", "eavesdropper")
        nodes = (f"{name}_position_m" for name in kinds)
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
            if self._sizes.elements and not self.lacks_sides:
                maps_w["RIS"] = self._from_the_surface_w(frame, grid, onward, beams_w)
            yield maps_w

    def _from_the_surface_w(
        self,
        frame: int,
        grid: Site,
        onward: tuple[Complexes, Floats, Complexes],
        beams_w: Mapping[str, Complexes],
    ) -> Floats:
        """A point gets what is reflected from its own side, and what is passed from the other."""
        played, (sight, scatter, root) = self._dataset.isel(frame=frame), onward
        inward = self._model.draw(self._site(frame, played["position_m"].values))
        reflected = passed = self._coefficients(played, "ris")
        if self._to_front is not None:
            passed = self._coefficients(played, "ris_passed")
        places = grid.positions
        points_behind = self._behind(places.devices_m)
        sides = {"hap": np.False_, "beacon": self._behind(places.beacons_m)[grid.beacon_of]}
        power_w = np.zeros((len(reflected), len(points_behind)))
        for side, (name, beam_w) in product(np.unique(points_behind), beams_w.items()):
            feed = np.where(sides[name] == side, reflected, passed) * vars(inward)[f"{name}_to_ris"]
            own = points_behind == side
            power_w[:, own] += _received_w(sight[own], scatter[own], root, feed, beam_w)
        return power_w

    def _coefficients(self, played: xr.Dataset, way: str) -> Complexes:
        """Shaped (interval, element, 1)."""
        amplitude = np.asarray(played.get(f"{way}_amplitude", self._amplitude))
        return np.asarray(amplitude * np.exp(1j * played[f"{way}_phase_rad"].values))[..., None]

    def _behind(self, places_m: Floats) -> Bools:
        if self._to_front is None or not len(places_m):
            return np.zeros(len(places_m), bool)
        return lies_behind(places_m, self._dataset["ris_position_m"].values, self._to_front)

    def _site(self, frame: int, devices_m: Floats) -> Site:
        dataset = self._dataset
        places, sizes = positions_of(dataset, 0), self._sizes._replace(devices=len(devices_m))
        streams = Streams(int(dataset.attrs["seed"]), int(dataset.attrs["replication"]))
        places = replace(places, ris_m=np.nan_to_num(places.ris_m), devices_m=devices_m)
        return Site(frame, sizes, places, streams, self._beacon_antennas, 0, self._surface_elements)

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
