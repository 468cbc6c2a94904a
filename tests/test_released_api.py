"""Every call that a release took is still taken, and means the same."""

import dataclasses
import json
import pickle

import numpy as np
import pytest
from public_api import RELEASED, public_api
from support import small

import wpcnsim

POSITIONAL = ("positional_only", "positional_or_keyword")
# The releases differ in these, so that no one signature can show both. Tests below make the calls.
HELD_BY_CALLING = {("0.1.0", "Forecast()"), ("0.1.0", "SweepResult.plot()")}


def released(version):
    return json.loads((RELEASED / f"{version}.json").read_bytes())


def broken_parameters(old, new):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if kind.startswith("var_"):
            if kind not in [each[1] for each in new]:
                yield f"it takes no *{name}"
        elif name not in now:
            yield f"{name} is gone"
        elif now[name][1] not in (kind, "positional_or_keyword"):
            yield f"{name} is now {now[name][1]}"
        elif kind in POSITIONAL and now[name][0] != place:
            yield f"{name} has moved"
        elif default not in (None, now[name][2]):
            yield f"{name} defaults to {now[name][2]}, not {default}"
    for name, kind, default in new:
        if default is None and not kind.startswith("var_") and name not in [e[0] for e in old]:
            yield f"{name} is new and has no default"


def breaks(old, new):
    if new is None:
        yield "it is gone"
        return
    yield from broken_parameters(old.get("parameters", []), new.get("parameters", []))
    if "value" in old and old["value"] != new.get("value"):
        yield f"it is {new.get('value')}, not {old['value']}"
    for kept in ("bases", "choices"):
        yield from (f"{kept} lack {lost}" for lost in {*old.get(kept, ())} - {*new.get(kept, ())})
    for asked in ("abstract", "required"):
        yield from (f"{more} is {asked}" for more in {*new.get(asked, ())} - {*old.get(asked, ())})


@pytest.mark.parametrize("version", ["0.1.0", "0.4.0"])
def test_all_that_was_released_is_kept(version):
    now = public_api()
    broken = [
        f"{name}: {how}"
        for name, entry in released(version).items()
        if (version, name) not in HELD_BY_CALLING
        for how in breaks(entry, now.get(name))
    ]
    assert not broken, "\n".join(broken)


@pytest.fixture
def simulation():
    simulation = wpcnsim.Simulation(small({"devices.min_rate": 0}))
    simulation.step()
    return simulation


def remade(original, version, by_position):
    """From the arguments that the release took. The first `by_position` go without their names."""
    cls = type(original)
    names = [name for name, _, _ in released(version)[f"{cls.__name__}()"]["parameters"]]
    values = [getattr(original, name) for name in names]
    return cls(
        *values[:by_position], **{name: getattr(original, name) for name in names[by_position:]}
    )


@pytest.mark.parametrize("by_position", [0, 7, 99])
@pytest.mark.parametrize("version", ["0.1.0", "0.4.0"])
def test_a_forecast_from_released_arguments_has_their_values(simulation, version, by_position):
    original = wpcnsim.forecast(simulation.problem, simulation.plan)
    made = remade(original, version, by_position)
    names = [name for name, _, _ in released(version)["Forecast()"]["parameters"]]
    for name in {*names, "surplus_j", "spare_j", "balance_j"} - {"_problem"}:
        np.testing.assert_array_equal(getattr(made, name), getattr(original, name), err_msg=name)


def test_a_short_forecast_invents_nothing_and_can_be_changed(simulation):
    made = remade(wpcnsim.forecast(simulation.problem, simulation.plan), "0.1.0", 0)
    assert np.isnan([*made.stored_w.flat, *made.hap_w, made.hap_radiated_j]).all()
    changed = dataclasses.replace(made, surplus_j=np.array([1, 5, 3]), headroom_j=np.full(3, 4))
    changed = pickle.loads(pickle.dumps(changed))
    assert (list(changed.surplus_j), list(changed.spare_j)) == ([1, 5, 3], [1, 4, 3])
    with pytest.raises(wpcnsim.InputError, match="knows no frame problem"):
        _ = changed.objective


@pytest.mark.parametrize("by_position", [0, 99])
def test_a_context_from_the_first_arguments_is_that_of_a_plain_network(simulation, by_position):
    original = simulation.next_context()
    made = remade(original, "0.1.0", by_position)
    for field in dataclasses.fields(made):
        if isinstance(value := getattr(original, field.name), np.ndarray):
            expected = original.off_j if field.name == "on_j" else value
            np.testing.assert_array_equal(getattr(made, field.name), expected, strict=True)
    assert made.random().random() == original.random().random()
    for needs_the_scenario in (made.neutral_forecast, lambda: made.typical_price):
        with pytest.raises(wpcnsim.InputError, match="next_context"):
            needs_the_scenario()


def test_a_sweep_still_plots_the_sum_rate_by_default():
    old = released("0.1.0")["SweepResult.plot()"]["parameters"]
    new = public_api()["SweepResult.plot()"]["parameters"]
    assert list(broken_parameters(old, new)) == ["metric defaults to None, not 'sum_rate'"]
    swept = wpcnsim.sweep(wpcnsim.Study(small(), {"ris.elements": [2, 4]}), "out", workers=1)
    assert swept.plot().get_ylabel() == swept.plot(metric="sum_rate").get_ylabel()
