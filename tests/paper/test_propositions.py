import numpy as np
import pytest
from support import Given, small

import wpcnsim
from wpcnsim import equal_slots_group_switching, equal_slots_user_switching

FORMS = {
    "user_switching": equal_slots_user_switching,
    "group_switching": equal_slots_group_switching,
}


@pytest.mark.parametrize("protocol", FORMS)
@pytest.mark.parametrize("devices", [2, 4, 8])
def test_the_network_agrees_with_the_closed_forms(protocol, devices):
    channel = Given({"hap_to_device": 2e-3, "device_to_hap": 1e-3, "device_to_device": 0.2})
    changes = {"devices.count": devices, "devices.active_power_dbm": -20, "record.plans": True}
    result = wpcnsim.run(
        small(changes | {"frame.duration_s": 0.5}, channel=channel, protocol=protocol)
    )
    received_w = 10 * 3 * 2e-3**2
    expected = FORMS[protocol](
        devices, received_w, 0.04, active_w=1e-5, passive_w=10**-5.5, frame_s=0.5
    )
    power_w = result["uplink_power_w"].values[result["transmitting"].values]
    np.testing.assert_allclose(power_w, expected.uplink_power_w, rtol=1e-7)
    for name in ("harvested_hap_j", "harvested_recycled_j"):
        assert result.totals()[name] == pytest.approx(getattr(expected, name), rel=1e-7)


def test_the_protocols_are_equal_for_two_devices_and_user_switching_is_higher_above():
    assert equal_slots_user_switching(2, 1e-4, 0.01) == equal_slots_group_switching(2, 1e-4, 0.01)
    for devices in (4, 6, 20):
        user, group = (form(devices, 1e-4, 0.01) for form in FORMS.values())
        assert np.greater(user, group).all()


@pytest.mark.parametrize(("devices", "side_gain"), [(3, 0.0), (0, 0.0), (8, 0.5)])
def test_cases_outside_the_closed_forms_are_refused(devices, side_gain):
    with pytest.raises(wpcnsim.InputError):
        equal_slots_group_switching(devices, 1e-4, side_gain)
