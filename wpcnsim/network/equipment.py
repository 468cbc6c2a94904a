"""Making the devices that a scenario describes."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

from wpcnsim.base.arrays import Floats
from wpcnsim.base.parameters import for_each_device
from wpcnsim.network.air import Air
from wpcnsim.network.device import Device, Hardware
from wpcnsim.network.sources import play_sources
from wpcnsim.physics.harvesters.model import Curve, checked_curve
from wpcnsim.physics.storage import Storage
from wpcnsim.physics.store import Store
from wpcnsim.planning.problem import ChargingCurves
from wpcnsim.scenario.per_device import per_device_w
from wpcnsim.scenario.scenario import Scenario


def make_devices(scenario: Scenario, air: Air) -> tuple[Device, ...]:
    """Each device with its own store, and with its harvester's and its charger's checked curves."""
    count, settings = scenario.sizes.devices, scenario.devices
    storages = for_each_device(scenario.battery, count)
    parts = zip(
        _curves(for_each_device(scenario.harvester, count), "output_w"),
        _curves(storages, "stored_w"),
        _stores(storages),
        per_device_w(settings.active_power_dbm, count).tolist(),
        per_device_w(settings.passive_power_dbm, count).tolist(),
        per_device_w(settings.sleep_power_dbm, count).tolist(),
        per_device_w(settings.backscatter_power_dbm, count).tolist(),
        strict=True,
    )
    traffic, bandwidth_hz = for_each_device(scenario.traffic, count), scenario.frame.bandwidth_hz
    devices = tuple(
        Device(air, number, Hardware(*own), traffic[number], bandwidth_hz)
        for number, own in enumerate(parts)
    )
    play_sources(scenario, air, devices)
    return devices


def charging_curves(devices: Sequence[Device]) -> ChargingCurves:
    """The devices' curves as an optimiser sees them."""
    return ChargingCurves([Chain(*device.hardware[:2]) for device in devices])


@dataclass(frozen=True)
class Chain:
    harvester: Curve
    charger: Curve

    def __call__(self, received_w: Floats) -> Floats:
        return self.charger(self.harvester(received_w))


def _curves(parts: Sequence[object], method: str) -> list[Curve]:
    """Devices that share a part share its curve, which is then probed and tabulated once."""
    distinct = {id(part): part for part in parts}
    curves = {key: checked_curve(part, method) for key, part in distinct.items()}
    return [curves[id(part)] for part in parts]


def _stores(storages: Sequence[Storage]) -> list[Store]:
    distinct = {id(storage): storage for storage in storages}
    stores = {key: Store(storage) for key, storage in distinct.items()}
    return [copy.copy(stores[id(storage)]) for storage in storages]
