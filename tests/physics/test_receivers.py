import numpy as np
import pytest
from support import RECEIVERS, Fixed, plain_efficiencies, small, textbook

import wpcnsim
from wpcnsim import InputError, Interval, Layout, RuleError
from wpcnsim.physics.receivers import decoded


def gaussian(seed, *shape):
    return np.random.default_rng(seed).standard_normal((*shape, 2)).view(complex)[..., 0]


def built_in(kind):
    return wpcnsim.Scenario(receiver=kind).receiver


class Gap(wpcnsim.Mmse):
    def efficiency(self, signals):
        return np.log2(1 + (2 ** super().efficiency(signals) - 1) / 4)


class OwnSic(wpcnsim.Receiver):
    successive = True

    def efficiency(self, signals):
        return plain_efficiencies("sic", signals)


@pytest.mark.parametrize("kind", RECEIVERS)
@pytest.mark.parametrize(("antennas", "senders"), [(1, 1), (4, 1), (4, 3), (3, 3), (2, 5)])
@pytest.mark.parametrize("spread", [0, 2])
def test_each_is_what_its_combiners_give(kind, antennas, senders, spread):
    senders = int(min(senders, built_in(kind).most_senders(antennas)))
    signals = gaussian(senders, antennas, senders) * np.logspace(-spread, spread, senders)
    with_a_silent_one = np.insert(signals, 1, 0, axis=1)[None]
    expected = np.insert(plain_efficiencies(kind, signals), 1, 0)
    np.testing.assert_allclose(
        decoded(built_in(kind), with_a_silent_one)[0], expected, rtol=1e-6, atol=1e-15
    )
    wpcnsim.check_receiver(built_in(kind))


def test_sic_reaches_the_sum_capacity_in_any_order():
    signals = 30 * gaussian(0, 2, 4)
    capacity = np.linalg.slogdet(np.eye(2) + signals @ signals.conj().T)[1] / np.log(2)
    for order in ([0, 1, 2, 3], [2, 0, 3, 1]):
        assert wpcnsim.Sic().efficiency(signals[:, order]).sum() == pytest.approx(capacity)


def test_zero_forcing_cannot_part_senders_in_line():
    signals = 100 * gaussian(0, 3, 3)
    signals[:, 1] = 2j * signals[:, 0]
    efficiency = wpcnsim.ZeroForcing().efficiency(signals)
    assert efficiency[:2].max() < 1e-9
    assert efficiency[2] == pytest.approx(plain_efficiencies("zero_forcing", signals[:, 1:])[1])


def test_zero_forcing_refuses_a_crowd_and_keeps_groups_small():
    crowded = small(protocol="noma", receiver="zero_forcing")
    with pytest.raises(InputError, match=r"ZeroForcing takes at most 2 .* Noma has 3"):
        wpcnsim.run(crowded)
    with pytest.raises(InputError, match="ZeroForcing"):
        wpcnsim.sweep(wpcnsim.Study(crowded, {"hap.rx_antennas": [2, 3]}), "out")
    grouped = crowded.replace({"devices.count": 4}, protocol="group_switching", optimizer="joint")
    assert (wpcnsim.run(grouped)["transmitting"].sum("device") <= 2).all()
    offers = [Layout([Interval(), Interval(senders)]) for senders in ([0, 1, 2], [0])]
    assert wpcnsim.run(crowded.replace(protocol=Fixed(offers)))["transmitting"].sum() == 2


@pytest.mark.parametrize("optimizer", ["joint", "ao", "general"])
def test_sic_at_once_gives_the_known_answers(optimizer):
    noma = textbook([22, 10], protocol="noma", receiver="sic", optimizer=optimizer)
    assert wpcnsim.run(noma).sum_rate == pytest.approx(4.378224, rel=1e-4)
    fair = wpcnsim.run(noma.replace({"record.plans": True}, objective="max_min"))
    assert fair["objective"].item() == pytest.approx(1.764902, rel=1e-4)
    assert fair["decoding_order"].values[0, 1].tolist() == [0, 1]


@pytest.mark.parametrize(
    ("protocol", "rate"), [("noma", 3.571810), ("harvest_then_transmit", 3.696086)]
)
def test_circuit_power_makes_taking_turns_better(protocol, rate):
    circuits = {"devices.active_power_dbm": -30, "devices.min_rate": 1e-3}  # a tenth of the harvest
    scenario = textbook([10 * np.log10(50)] * 2, circuits, protocol=protocol, receiver="sic")
    assert wpcnsim.run(scenario).sum_rate == pytest.approx(rate, rel=1e-4)


@pytest.mark.parametrize(
    ("optimizer", "receiver"), [("joint", "sic"), ("ao", "sic"), ("joint", OwnSic())], ids=str
)
def test_the_optimiser_finds_the_only_order_that_keeps_a_minimum_rate(optimizer, receiver):
    """The first order decodes the strong device first, where it cannot reach 3.9."""
    changes = {"devices.min_rate": [3.9, 0.01], "record.plans": True, "devices.weight": [1, 1.5]}
    result = wpcnsim.run(
        textbook([22, 15], changes, protocol="noma", receiver=receiver, optimizer=optimizer)
    )
    assert result["status"] == "ok"
    assert result["decoding_order"].values[0, 1].tolist() == [1, 0]
    assert result["rate"].values[0, 1] > 0.1


def test_a_subclass_of_a_built_in_is_optimised_as_itself(caplog):
    result = wpcnsim.run(textbook([10 + 10 * np.log10(4)], frames=3, receiver=Gap()))
    assert result.sum_rate == pytest.approx(1.764902, rel=1e-5)
    assert not caplog.records
    assert "with Gap" in result.summary()
    wpcnsim.check_receiver(Gap())
    wpcnsim.check_receiver(OwnSic())


@pytest.mark.parametrize("optimizer", ["ao", "published"])
def test_a_conic_optimiser_refuses_a_users_receiver_before_any_work(optimizer):
    with pytest.raises(InputError, match=rf"{optimizer} cannot pose .*Gap.*joint"):
        wpcnsim.Simulation(small(receiver=Gap(), optimizer=optimizer))


@pytest.mark.parametrize(
    ("answer", "rule"),
    [
        (lambda count: np.full(count, np.nan), "NaN"),
        (lambda count: np.ones(count + 1), "shape"),
        (lambda count: 1.0, "shape"),
        (lambda count: None, "shape"),
        (lambda count: -np.ones(count), "negative"),
        (lambda count: np.ones(count, complex), "real"),
    ],
)
def test_a_wrong_answer_names_the_class(answer, rule):
    class Broken(wpcnsim.Receiver):
        def efficiency(self, signals):
            return answer(signals.shape[1])

    with pytest.raises(RuleError, match=f"Broken.efficiency: .*{rule}"):
        wpcnsim.check_receiver(Broken())
    with pytest.raises(RuleError, match=f"Broken.efficiency: .*{rule}"):
        wpcnsim.run(small(receiver=Broken(), optimizer="joint"))


def test_the_check_finds_an_order_that_matters_unannounced():
    class Unannounced(OwnSic):
        successive = False

    with pytest.raises(RuleError, match=r"Unannounced\.efficiency: .*successive = True"):
        wpcnsim.check_receiver(Unannounced())


def test_steps_get_a_warning_and_a_cap_does_not():
    class Stepped(wpcnsim.Mmse):
        def efficiency(self, signals):
            return np.floor(super().efficiency(signals))

    class Capped(wpcnsim.Mmse):
        def efficiency(self, signals):
            return np.minimum(super().efficiency(signals), 2)

    class Counting(wpcnsim.Objective):
        def value(self, totals):
            return (totals.rate > 1).sum()

    class Deaf(wpcnsim.Mmse):
        def efficiency(self, signals):
            return np.maximum(super().efficiency(signals) - 6, 0)

    class Walled(wpcnsim.Objective):
        def value(self, totals):
            return totals.rate.sum() if totals.hap_radiated_j < 0.1 else -np.inf

    for part in (Stepped(), Deaf(), Counting(), Walled()):
        part, name = {part._section: part}, type(part).__name__
        with pytest.warns(wpcnsim.SimulationWarning, match=f"{name} has steps"):
            wpcnsim.run(textbook([22], **part))
    # It charges just long enough for an SNR of 3.
    capped = wpcnsim.run(textbook([10], receiver=Capped()))
    assert capped.sum_rate == pytest.approx(2 / (1 + 3 / 10), rel=2e-3)
