"""Plans from which a descent starts. They keep the power limits, but need not be feasible."""

from dataclasses import replace
from typing import Any

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats, Ints
from wpcnsim.optimizers.conic.alignment import aligned_phases_rad
from wpcnsim.optimizers.conic.lifting import Paths
from wpcnsim.optimizers.search.attempt import Start
from wpcnsim.optimizers.search.scales import Scales
from wpcnsim.optimizers.search.service import Service
from wpcnsim.planning.beams import matched_beams
from wpcnsim.planning.budget import within_power_limits
from wpcnsim.planning.forecast import forecast
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem
from wpcnsim.planning.typical import likely_allowance_j

_FIRST_SPREAD, _LATER_SPREAD = 0.05, 1.0  # of ln(power); it parts devices that are exactly alike


class Starts:
    def __init__(
        self, problem: FrameProblem, paths: Paths, scales: Scales, generator: np.random.Generator
    ) -> None:
        self._problem = replace(problem, allowance_j=likely_allowance_j(problem))
        self._paths, self._scales = paths, scales
        self._generator = generator
        self._started: set[tuple[Layout, bytes]] = set()

    def plan_for(self, start: Start[Any], parents: Plan | None, order: Ints) -> Plan:
        if start.plan is None:
            plan = self._new(start.layout, start.service, parents, order)
        else:
            plan = self._powered(replace(start.plan, decoding_order=order), start.service)
        return within_power_limits(self._problem, self._problem._keeping_holds(plan))

    def _new(self, layout: Layout, service: Service, old: Plan | None, order: Ints) -> Plan:
        """The old plan's phases, times and beams if they fit, and powers that spend the harvest."""
        again = old is None and (layout, service.key) in self._started
        self._started.add((layout, service.key))
        if old is not None and _differ_in_senders_alone(old.layout, layout):
            duration_s, covariance_w = old.duration_s, old.hap_covariance_w
            phase_rad = old.ris_phase_rad
        else:
            duration_s = layout.equal_fraction * self._problem.frame_s
            phase_rad = self._phases_rad(layout, service, at_random=again)
            covariance_w = self._loud_beams_w(layout, service.awake, phase_rad)
        silence_w = np.zeros((len(duration_s), len(service.awake)))
        plan = Plan(layout, duration_s, covariance_w, phase_rad, silence_w, ~service.awake, order)
        return self._powered(plan, service, _LATER_SPREAD if again else _FIRST_SPREAD)

    def _powered(self, plan: Plan, service: Service, spread: float = _FIRST_SPREAD) -> Plan:
        """Each awake device that the plan leaves silent spends about what it has."""
        problem = self._problem
        power_w = plan.uplink_power_w * service.awake
        if (plan.asleep & service.awake).any():  # a sleeper's variables are arbitrary
            plan = replace(plan, variables={})
        plan = problem._keeping_holds(replace(plan, uplink_power_w=power_w, asleep=~service.awake))
        plan = within_power_limits(problem, plan)
        spare_j = (
            forecast(service.narrow(problem), plan).spare_j - problem.reserve_j * service.drawing
        )
        energy_j = np.maximum(spare_j, 0.3 * self._scales.energy_w * problem.frame_s)
        energy_j *= np.exp(-abs(self._generator.normal(0, spread, len(energy_j))))
        sending_s = np.maximum(plan.duration_s @ plan.sending, 1e-2 * problem.frame_s)
        filled_w = plan.sending * energy_j / sending_s
        return replace(plan, uplink_power_w=np.where(power_w.any(0), power_w, filled_w))

    def _phases_rad(self, layout: Layout, service: Service, at_random: bool) -> Floats:
        if not at_random:
            return aligned_phases_rad(self._paths, layout, service.awake)
        shape = len(layout.intervals), self._problem.sizes.elements
        return self._generator.uniform(0, 2 * np.pi, shape)[layout.setting_of]

    def _loud_beams_w(self, layout: Layout, awake: Bools, phase_rad: Floats) -> Complexes:
        harvesting = ~(layout.sending(len(awake)) & awake)
        charged = harvesting & self._problem.worth_charging(awake) & layout.hap_on[:, None]
        down = self._problem.channels.down(self._problem.reflection(phase_rad))
        return self._problem.max_power_w * matched_beams(down, charged.astype(float))


def _differ_in_senders_alone(first: Layout, second: Layout) -> bool:
    return all(
        np.array_equal(getattr(first, name), getattr(second, name))
        for name in ("hap_on", "fixed_fraction", "setting_of")
    )
