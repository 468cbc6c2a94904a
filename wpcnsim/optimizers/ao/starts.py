"""Plans from which an alternation starts. They need not be feasible."""

from dataclasses import replace

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.optimizers.ao.scales import Scales
from wpcnsim.optimizers.conic.alignment import aligned_phases_rad
from wpcnsim.optimizers.conic.lifting import Paths
from wpcnsim.optimizers.equal import matched_beams
from wpcnsim.optimizers.search.attempt import Service
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

_QUIET = 0.02  # of the HAP's power


class Starts:
    """Random starts come from a fixed seed, so one problem always gets one plan."""

    def __init__(self, problem: FrameProblem, paths: Paths, scales: Scales) -> None:
        self._problem, self._paths, self._scales = problem, paths, scales
        self._generator = np.random.default_rng(0)
        self._started: set[tuple[Layout, Service]] = set()

    def plan(self, layout: Layout, service: Service, old: Plan | None) -> Plan:
        """The old plan's phases, times and beams if they fit, and powers that spend the harvest."""
        problem, sending = self._problem, layout.sending(len(service.awake)) & service.awake
        if old is not None and _differ_in_senders_alone(old.layout, layout):
            duration_s, covariance_w = old.duration_s, old.hap_covariance_w
            phase_rad = old.ris_phase_rad
        else:
            duration_s = layout.equal_fraction * problem.frame_s
            phase_rad = self._phases_rad(layout, service)
            covariance_w = self._loud_beams_w(layout, service.awake, phase_rad)
        self._started.add((layout, service))
        plan = Plan(
            layout, duration_s, covariance_w, phase_rad, np.zeros(sending.shape), ~service.awake
        )
        least_j = 0.3 * self._scales.energy_w * problem.frame_s
        energy_j = np.maximum(forecast(service.narrow(problem), plan).spare_j, least_j)
        sending_s = np.maximum(duration_s @ sending, 1e-2 * problem.frame_s)
        return replace(plan, uplink_power_w=sending * energy_j / sending_s)

    def flipped(self, plan: Plan, interval: int) -> Plan:
        """With the HAP loud in an interval where it was quiet, or the reverse."""
        covariance_w = plan.hap_covariance_w.copy()
        if hap_power_w(covariance_w)[interval] > self._problem.max_power_w / 2:
            covariance_w[interval] *= _QUIET
        else:
            loud_w = self._loud_beams_w(plan.layout, ~plan.asleep, plan.ris_phase_rad)
            covariance_w[interval] = loud_w[interval]
        return replace(plan, hap_covariance_w=covariance_w)

    def _phases_rad(self, layout: Layout, service: Service) -> Floats:
        if (layout, service) not in self._started:
            return aligned_phases_rad(self._paths, layout, service.awake)
        shape = len(layout.intervals), self._problem.sizes.elements
        return self._generator.uniform(0, 2 * np.pi, shape)[layout.setting_of]

    def _loud_beams_w(self, layout: Layout, awake: Bools, phase_rad: Floats) -> Complexes:
        charged = ~layout.sending(len(awake)) & awake & layout.hap_on[:, None]
        down = self._problem.channels.down(np.exp(1j * phase_rad))
        return self._problem.max_power_w * matched_beams(down, charged.astype(float))


def _differ_in_senders_alone(first: Layout, second: Layout) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("hap_on", "fixed_fraction", "setting_of")
    )
