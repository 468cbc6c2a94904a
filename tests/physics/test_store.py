import math

import pytest

import wpcnsim
from wpcnsim.physics.store import Store


def test_a_supercapacitor_discharges_with_its_time_constant():
    store = Store(wpcnsim.Supercapacitor(capacitance_f=1e-3, max_v=2, leakage_resistance_ohm=5e3))
    assert store.level_j == store.capacity_j == pytest.approx(2e-3)
    store.run(5.0, 0.0, 0.0)
    assert math.sqrt(2 * store.level_j / 1e-3) == pytest.approx(2 / math.e)
    assert store.take_losses() == pytest.approx((2e-3 - store.level_j, 0))


def test_a_full_store_turns_the_rest_away():
    store = Store(wpcnsim.Battery(capacity_j=1, initial_j=0.5, leakage_w=0.1))
    store.run(10.0, 0.6, 0.0)
    assert (store.level_j, *store.take_losses()) == pytest.approx((1, 1, 4.5))


def test_a_load_stops_at_the_floor():
    store = Store(wpcnsim.Battery(initial_j=0.5, self_discharge_per_s=2))
    assert store.run(10.0, -1.0, 0.1) == pytest.approx(math.log(1 / 0.6) / 2)
    assert store.level_j == 0.1


class Quadratic(wpcnsim.Storage):
    def limits(self):
        return wpcnsim.StorageLimits(capacity_j=1, initial_j=1, off_j=0.2, on_j=0.2)

    def leak_w(self, level_j):
        return level_j**2


def test_a_leak_that_is_not_linear_is_followed_closely():
    store = Store(Quadratic())
    store.run(1.0, 0.0, 0.0)
    assert store.level_j == pytest.approx(1 / (1 + 1), rel=1e-3)


@pytest.mark.parametrize(
    "storage", [Quadratic(), wpcnsim.Battery(initial_j=1, off_j=0.2, leakage_w=0.3)]
)
def test_the_affordable_load_ends_at_the_off_threshold(storage):
    store = Store(storage)
    assert store.run(1.0, -store.affordable_w(1.0, 100.0), 0.0) == 1
    assert store.level_j == pytest.approx(0.2)
