"""The claims of the paper's results section, each as a paired difference on the same drops."""

from collections.abc import Iterator, Mapping

import numpy as np
import xarray as xr

from wpcnsim.paper.studies import (
    DEVICES,
    ELEMENTS,
    GROUP,
    NO_RECYCLING,
    NO_RIS,
    OPTIMIZER,
    POWER,
    PROPOSED,
    PROTOCOL,
    PROTOCOLS,
    USER,
)
from wpcnsim.paper.traces import published_runs
from wpcnsim.paper.verdicts import Claim
from wpcnsim.planning.optimizer import Stop
from wpcnsim.results.result import Result
from wpcnsim.results.variables import RATE
from wpcnsim.study.outcome import SweepResult
from wpcnsim.study.study import VARIANT

# What the paper's vague words are taken to mean.
_SEVERAL = 10
_SETTLED = 1e-3  # relative change in a step
_OPTIMAL_PERCENT = 99.0
_VERY_SMALL_PERCENT = 5.0
MUCH_PERCENT = 20.0
_NOT_NEGLIGIBLE_PERCENT = 1.0
_UJ = "µJ/frame"


def claims_of(sweeps: Mapping[str, SweepResult]) -> dict[str, list[Claim]]:
    """By the paper's figure."""
    power, devices = sweeps["power"].dataset, sweeps["devices"].dataset
    return {
        "5": list(_convergence(sweeps["optimizers"])),
        "6": list(_rate_against_elements(sweeps["elements"].dataset["sum_rate"])),
        "7": list(_rate_against_power(power["sum_rate"])),
        "8": list(_energy_against_power(power, GROUP)),
        "9": list(_energy_against_power(power, USER)),
        "10": list(_rate_against_devices(devices)),
        "11": list(_harvest_against_devices(devices)),
    }


def _less(values: xr.DataArray, axis: str, first: str, second: str) -> xr.DataArray:
    return values.sel({axis: first}, drop=True) - values.sel({axis: second}, drop=True)


def _percent(values: xr.DataArray, whole: xr.DataArray) -> xr.DataArray:
    """The ratio of the means, since single drops may deliver nothing.

    Each drop adds its first-order share of the ratio's error, so the interval is the ratio's.
    """
    mean = whole.mean("replication")
    ratio = values.mean("replication") / mean
    return 100 * (ratio + (values - ratio * whole) / mean)


def _words(protocol: str) -> str:
    return protocol.replace("_", " ")


def _convergence(optimizers: SweepResult) -> Iterator[Claim]:
    for number, protocol in enumerate(PROTOCOLS, 1):
        runs = published_runs(optimizers, protocol).values()
        rate = optimizers.dataset["sum_rate"].sel({PROTOCOL: protocol})
        yield Claim(
            f"Algorithm {number}: every inner loop settles within ten steps",
            xr.DataArray([_unsettled_loops(run) for run in runs], dims="replication"),
            "loops that do not",
            above=-np.inf,
            below=1,
            every_drop=True,
        )
        yield Claim(
            f"Algorithm {number}: the outer loop converges in under {_SEVERAL} iterations",
            xr.DataArray([_outer_iterations(run) for run in runs], dims="replication"),
            "iterations",
            above=-np.inf,
            below=_SEVERAL,
            every_drop=True,
        )
        yield Claim(
            f"Algorithm {number} reaches the optimum (over {_OPTIMAL_PERCENT:g}% of joint)",
            100 * rate.sel({OPTIMIZER: "published"}) / rate.sel({OPTIMIZER: "joint"}),
            "% of joint",
            above=_OPTIMAL_PERCENT,
            every_drop=True,
        )


def _unsettled_loops(run: Result) -> float:
    """Those whose last step still moved. NaN if there is none, but a failure may hide one."""
    trace, loop = run["inner_trace"].values[0], run["inner_iteration"].values[0]
    loops = (trace[loop == number] for number in np.unique(loop[loop > 0]))
    count = sum(len(each) > 1 and abs(each[-1] / each[-2] - 1) > _SETTLED for each in loops)
    return float(count) if count or not run["failed_solves"].values[0] else np.nan


def _outer_iterations(run: Result) -> float:
    """NaN where the trace ended early for another reason than convergence."""
    count = np.isfinite(run["objective_trace"].values[0]).sum() - 1
    return float(count) if count >= _SEVERAL or run["stop_reason"][0] == Stop.CONVERGED else np.nan


def _rate_against_elements(rate: xr.DataArray) -> Iterator[Claim]:
    yield Claim("The sum rate rises with the elements", rate.diff(ELEMENTS), f"{RATE} a step")
    yield Claim("The sum rate rises with the antennas", rate.diff(VARIANT), f"{RATE} a step")
    gap = rate.isel({VARIANT: -1}, drop=True) - rate.isel({VARIANT: 0}, drop=True)
    for protocol in PROTOCOLS:
        yield Claim(
            f"More elements narrow the gap between antenna counts, under {_words(protocol)}",
            -gap.sel({PROTOCOL: protocol}).diff(ELEMENTS),
            f"{RATE} a step",
        )


def _rate_against_power(rate: xr.DataArray) -> Iterator[Claim]:
    proposed = rate.sel({VARIANT: PROPOSED})
    yield Claim("Every scheme's sum rate rises with the power", rate.diff(POWER), f"{RATE} a step")
    yield Claim(
        f"Group switching delivers much more than user switching (over {MUCH_PERCENT:g}%)",
        _percent(_less(proposed, PROTOCOL, GROUP, USER), proposed.sel({PROTOCOL: USER})),
        "%",
        above=MUCH_PERCENT,
    )
    for protocol in PROTOCOLS:
        own, under = rate.sel({PROTOCOL: protocol}), f"under {_words(protocol)}"
        whole = own.sel({VARIANT: PROPOSED})
        for text, first, second in (
            ("Recycling raises the sum rate", PROPOSED, NO_RECYCLING),
            ("The RIS raises the sum rate", PROPOSED, NO_RIS),
            ("No RIS is worse than no recycling", NO_RECYCLING, NO_RIS),
        ):
            yield Claim(
                f"{text}, {under}", _percent(_less(own, VARIANT, first, second), whole), "%"
            )


def _energy_against_power(power: xr.Dataset, protocol: str) -> Iterator[Claim]:
    own, under = power.sel({PROTOCOL: protocol}), f"under {_words(protocol)}"
    from_hap, recycled = 1e6 * own["harvested_hap_j"], 1e6 * own["harvested_recycled_j"]
    step = f"{_UJ} a step"
    yield Claim(
        f"The harvest from the HAP rises with the power, {under}", from_hap.diff(POWER), step
    )
    yield Claim(
        f"The recycled energy rises with the power, {under}",
        recycled.sel({VARIANT: [PROPOSED, NO_RIS]}).diff(POWER),
        step,
    )
    yield Claim(
        f"Without recycling more is harvested from the HAP, {under}",
        _less(from_hap, VARIANT, NO_RECYCLING, PROPOSED),
        _UJ,
    )
    yield Claim(
        f"Without the RIS less is harvested, {under}",
        _less(from_hap + recycled, VARIANT, PROPOSED, NO_RIS),
        _UJ,
    )


def _gap_claims(gap: xr.DataArray, quantity: str, leads: str, by: float) -> Iterator[Claim]:
    """`gap` is in percent, against the devices from 2 up."""
    yield Claim(
        f"With 2 devices the protocols' {quantity} differs by under {_VERY_SMALL_PERCENT:g}%",
        gap.sel({DEVICES: 2}),
        "%",
        above=-_VERY_SMALL_PERCENT,
        below=_VERY_SMALL_PERCENT,
    )
    yield Claim(f"With more devices {leads}", gap.drop_sel({DEVICES: 2}), "%", above=by)


def _rate_against_devices(devices: xr.Dataset) -> Iterator[Claim]:
    for protocol in PROTOCOLS:
        yield Claim(
            f"The sum rate rises with the devices, under {_words(protocol)}",
            devices["sum_rate"].sel({PROTOCOL: protocol}).diff(DEVICES),
            f"{RATE} a step",
        )
    proposed = devices.sel({VARIANT: PROPOSED})
    rate, outage = proposed["sum_rate"], 100 * proposed["outage_share"]
    gap = _percent(_less(rate, PROTOCOL, GROUP, USER), rate.sel({PROTOCOL: USER}))
    leads = f"group switching delivers much more (over {MUCH_PERCENT:g}%)"
    yield from _gap_claims(gap, "sum rate", leads, MUCH_PERCENT)
    yield Claim(
        "Under user switching each device's rate falls with the devices",
        -(rate / rate[DEVICES]).sel({PROTOCOL: USER}).diff(DEVICES),
        f"{RATE} a step",
    )
    yield Claim(
        "With the most devices, user switching has more outage than group switching",
        _less(outage.isel({DEVICES: -1}), PROTOCOL, USER, GROUP),
        "% of devices",
    )


def _harvest_against_devices(devices: xr.Dataset) -> Iterator[Claim]:
    harvest = 1e6 * devices["harvested_j"]
    proposed = harvest.sel({VARIANT: PROPOSED})
    yield Claim("The total harvest rises with the devices", harvest.diff(DEVICES), f"{_UJ} a step")
    gap = _percent(_less(proposed, PROTOCOL, USER, GROUP), proposed.sel({PROTOCOL: GROUP}))
    yield from _gap_claims(gap, "harvest", "user switching harvests more", 0.0)
    yield Claim(
        "Recycling raises the total harvest", _less(harvest, VARIANT, PROPOSED, NO_RECYCLING), _UJ
    )
    recycled = 1e6 * devices["harvested_recycled_j"].sel({VARIANT: PROPOSED})
    yield Claim(
        "With the most devices, recycling is not negligible "
        f"(over {_NOT_NEGLIGIBLE_PERCENT:g}% of the harvest)",
        _percent(recycled, proposed).isel({DEVICES: -1}),
        "%",
        above=_NOT_NEGLIGIBLE_PERCENT,
    )
