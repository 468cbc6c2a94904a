"""The sweeps behind the paper's figures. What the paper states is the default scenario."""

from dataclasses import dataclass
from typing import Any

from wpcnsim.paper.crossing import CrossStarted
from wpcnsim.scenario.scenario import Scenario
from wpcnsim.study.study import Study

POWER, ELEMENTS, DEVICES = "hap.max_power_dbm", "ris.elements", "devices.count"
PROTOCOL, OPTIMIZER = "protocol.kind", "optimizer.kind"
GROUP, USER = PROTOCOLS = ("group_switching", "user_switching")
PROPOSED, NO_RECYCLING, NO_RIS = "proposed", "no recycling", "no RIS"
PAPER_MIN_RATE = 1.0

GEOMETRIES: dict[str, dict[str, Any]] = {
    "paper": {},
    "dense": {"devices.center_m": (10.0, 1.5), "devices.radius_m": 0.75},
}
_SCHEMES: dict[str, dict[str, Any]] = {
    PROPOSED: {},
    NO_RIS: {ELEMENTS: 0},
    NO_RECYCLING: {"harvester.recycling": False},  # last, so the rest keep their colours without it
}


@dataclass(frozen=True)
class Extent:
    """How much to run. The paper's figures are missing, so the grids are this project's choice."""

    drops: int
    powers_dbm: tuple[float, ...]
    elements: tuple[int, ...]
    antennas: tuple[int, ...]
    devices: tuple[int, ...]
    published_drops: int
    published_size: int  # devices, antennas and elements alike
    bounded_drops: int = 1  # the first so many also get a bound, which takes seconds


FULL = Extent(100, (30, 32.5, 35, 37.5, 40), (8, 16, 32, 64), (4, 8, 12), (2, 4, 6, 8, 10), 3, 8, 2)
QUICK = Extent(10, (30, 35, 40), (8, 16, 32), (4, 8), (2, 4, 8), 2, 3)


def studies_of(geometry: str, extent: Extent, optimizer: str, seed: int) -> dict[str, Study]:
    """Each drop is a replication of one frame, with batteries that never run out."""
    base = Scenario(frames=1, seed=seed, optimizer=optimizer).replace(GEOMETRIES[geometry])
    takes_starts = optimizer in ("joint", "ao")
    crossed = base.replace(optimizer=CrossStarted(inner=optimizer)) if takes_starts else base
    size = extent.published_size

    def study(
        scenario: Scenario, key: str, values: Any, variants: Any = None, drops: int = extent.drops
    ) -> Study:
        grid = {PROTOCOL: PROTOCOLS, key: values}
        return Study(scenario, grid, variants=variants, replications=drops)

    antennas = {f"{count} antennas": _antennas(count) for count in extent.antennas}
    studies = {
        "power": study(crossed, POWER, extent.powers_dbm, _SCHEMES),
        "devices": study(crossed, DEVICES, extent.devices, _SCHEMES),
        "elements": study(base, ELEMENTS, extent.elements, antennas),
        "feasibility": study(
            base.replace({"devices.min_rate": PAPER_MIN_RATE}), POWER, extent.powers_dbm
        ),
        "optimizers": Study(
            base.replace({**_antennas(size), DEVICES: size, ELEMENTS: size}),
            {PROTOCOL: PROTOCOLS, OPTIMIZER: ("published", "ao", "joint")},
            replications=extent.published_drops,
            keep_results=True,
        ),
    }
    # Recycling changes the rate by far less than the gap, so that scheme gets no bound.
    schemes = {name: _SCHEMES[name] for name in (PROPOSED, NO_RIS)}
    bounded = base.replace({"record.bound": True})
    for name, key, values, variants in (
        ("power", POWER, extent.powers_dbm, schemes),
        ("devices", DEVICES, extent.devices, schemes),
        ("elements", ELEMENTS, extent.elements, antennas),
    ):
        studies[bounds_of(name)] = study(bounded, key, values, variants, extent.bounded_drops)
    return studies


def bounds_of(name: str) -> str:
    """The name of the study that has a study's first drops again, with their bounds."""
    return f"{name}_bounds"


def _antennas(count: int) -> dict[str, int]:
    return {"hap.tx_antennas": count, "hap.rx_antennas": count}
