"""Which results and devices a plot shows."""

from collections.abc import Iterable, Mapping, Sequence

import xarray as xr

from wpcnsim.base.errors import InputError
from wpcnsim.base.text import inert_label
from wpcnsim.results.metrics import objective_label
from wpcnsim.results.result import Result
from wpcnsim.results.warmup import require_frames

Results = Result | Sequence[Result] | Mapping[str, Result]


def labelled(results: Results) -> dict[str, Result]:
    """Each result by its label. A lone result has an empty one."""
    if isinstance(results, Result):
        results = {"": results}
    named = results if isinstance(results, Mapping) else dict(enumerate(results))
    if not named or not all(isinstance(result, Result) for result in named.values()):
        raise InputError("a plot takes a Result, a list of them, or a dict of them by label")
    for result in named.values():
        require_frames(result.dataset)
    labels = list(results) if isinstance(results, Mapping) else default_labels(list(results))
    return dict(zip(map(inert_label, labels), named.values(), strict=True))


def default_labels(results: list[Result]) -> list[str]:
    keys = [
        key
        for key in ("protocol", "optimizer", "objective", "receiver")
        if len({result.dataset.attrs[key] for result in results}) > 1
    ]
    labels = [", ".join(result.dataset.attrs[key] for key in keys) for result in results]
    if len(set(labels)) == len(labels):
        return labels
    return [joined(label, f"result {number}") for number, label in enumerate(labels, 1)]


def joined(*parts: str) -> str:
    return ", ".join(part for part in parts if part)


def chosen_devices(dataset: xr.Dataset, devices: int | Iterable[int] | None) -> list[int]:
    count = dataset.sizes["device"]
    if devices is None:
        return list(range(count))
    chosen = list(devices) if isinstance(devices, Iterable) else [devices]
    if not chosen or any(device not in range(count) for device in chosen):
        raise InputError(f"cannot show devices {chosen}: the result has 0 to {count - 1}")
    return [int(device) for device in chosen]


def shared_objective(named: Mapping[str, Result]) -> str:
    """The label of an axis for these results' objective, which must be the same for all."""
    labels = {objective_label(result["objective"]) for result in named.values()}
    if len(labels) > 1:
        raise InputError(f"one axis cannot show several objectives: {'; '.join(sorted(labels))}")
    return inert_label(labels.pop())
