"""A solar-assisted sensor that wakes, measures and sends whenever it has saved enough.

python scenarios/solar_sensor.py    # writes solar_sensor.png
"""

import wpcnsim
from wpcnsim import Interval, Layout

WAKE_J, SEND_J = 100e-6, 25e-6
readings = []  # that wait to be sent


class SendReadings(wpcnsim.Protocol):
    """The sensor gets a turn only if it has something to say."""

    def layouts(self, context):
        return Layout([Interval(), Interval([0], hap_on=False)] if readings else [Interval()])


class SaveUp(wpcnsim.Policy):
    """Between readings every joule has a price, so the sensor sleeps and the HAP charges it."""

    def energy_price(self, context):
        return None if readings else context.typical_price

    def allowance_j(self, context):
        # The planner expects the last pulse again, and the store pays for that too.
        return SEND_J + context.load_w * context.frame_s if readings else 0.0


def sun(simulation):
    sensor = simulation.devices[0]
    for duration_s, power_w in [(14.5, 12e-6), (12, 1e-6), (20, 12e-6)]:  # a cloud passes
        sensor.ambient_w = power_w
        yield simulation.env.timeout(duration_s)


def sense(simulation):
    sensor = simulation.devices[0]
    while True:
        if sensor.battery_j < WAKE_J:
            yield sensor.level_reaches(WAKE_J)
        sensor.load_w = 400e-6
        yield simulation.env.timeout(0.1)
        sensor.load_w = 0
        yield simulation.frame_end()  # the next frame is planned with the reading
        readings.append(simulation.env.now)
        yield simulation.frame_end()
        readings.clear()


def main():
    scenario = wpcnsim.Scenario(
        frames=40,
        hap={"max_power_dbm": 23},
        devices={"positions_m": [[10, 0]], "min_rate": 0, "sleep_power_dbm": -33},
        battery={"capacity_j": 200e-6, "initial_j": 40e-6},
        protocol=SendReadings(),
        policy=SaveUp(),
        optimizer="joint",
    )
    simulation = wpcnsim.Simulation(scenario)
    simulation.add_process(sun(simulation))
    simulation.add_process(sense(simulation))
    result = simulation.run()
    print(result)
    wpcnsim.save_figure(wpcnsim.plot_batteries(result), "solar_sensor.png")
    return result


if __name__ == "__main__":
    main()
