"""The kernel's points: making starts, and turning a point into a plan."""

import copy
import functools

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.optimizers.beams import covariance_of, strongest_beams
from wpcnsim.optimizers.joint.kernel.data import Task, offsets
from wpcnsim.optimizers.joint.variables import (
    AT_A_BOUND,
    logits_of,
    logits_of_shares,
    planned_values,
)
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.holding import HeldValues
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import SHARES, Plan
from wpcnsim.planning.problem import FrameProblem

_LOUD_LEVELS, _DIMMEST_LEVEL = (0.4, 1.4), 1e-3
_OFF_A_BOUND = 2.5  # in a logit
_NO_SHARE = 1e-16
_FAINT_BEAM = 1e-9  # of the strongest
_offsets = functools.lru_cache(maxsize=64)(offsets)


class Point:
    """A vector of all the variables, with views of its parts, and its multipliers."""

    def __init__(self, problem: FrameProblem, task: Task) -> None:
        (intervals, devices), sizes = task.sending.shape, problem.sizes
        self._settings = max(task.setting_of.tolist()) + 1
        self._tx_antennas, beacons = sizes.tx_antennas, problem.beacons.antennas
        elements, self._is_star = self._settings * sizes.elements, problem.sides is not None
        self._at = _offsets(
            intervals,
            stations=1 + len(beacons),
            devices=devices,
            variables=task.at.variable_count,
            shares=task.share_count,
            phases=elements * (1 + self._is_star),
            gains=elements * bool(problem.amplifier or self._is_star),
            beam_entries=task.beam_rank * (sizes.tx_antennas + sum(beacons)),
        )
        self.task = task
        self.values = np.zeros(self._at.end)
        self.multiplier = np.zeros((len(task.least_multiplier), devices))
        self.kinks = np.zeros(task.program.kink_state + task.receiver.kink_state)

    @property
    def logit(self) -> Floats:
        return self.values[: self._at.level]

    @property
    def level(self) -> Floats:
        """Shaped (station, interval)."""
        return self.values[self._at.level : self._at.common].reshape(-1, self._at.level)

    @property
    def variables(self) -> Floats:
        return self.values[self._at.variable : self._at.share]

    @property
    def share_logit(self) -> Floats:
        return self.values[self._at.share : self._at.energy]

    @property
    def log_energy(self) -> Floats:
        return self.values[self._at.energy : self._at.phase].reshape(self.task.sending.shape)

    @property
    def phase_rad(self) -> Floats:
        return self.values[self._at.phase : self._at.backoff].reshape(self._settings, -1)

    @property
    def backoff(self) -> Floats:
        return self.values[self._at.backoff : self._at.beam].reshape(self._settings, -1)

    @property
    def beams(self) -> Complexes:
        shape = len(self.task.hap_on), self.task.beam_rank, -1
        return self.values[self._at.beam :].view(complex).reshape(shape)

    @property
    def hap_beams(self) -> Complexes:
        return self.beams[..., : self._tx_antennas]

    @property
    def beacon_beams(self) -> Complexes:
        return self.beams[..., self._tx_antennas :]

    def hold_phases(self, chosen: Bools, phase_rad: Floats) -> None:
        """At these values from now on, unless they are held already. Both are shaped like them."""
        held = self._held()
        held_rad = held[self._at.phase : self._at.backoff].reshape(self.phase_rad.shape)
        np.copyto(held_rad, phase_rad, where=chosen & np.isnan(held_rad))
        np.copyto(self.phase_rad, held_rad, where=~np.isnan(held_rad))
        self.task = self.task._replace(held=held)

    def hold_binaries(self, binary: Bools, high: Bools) -> None:
        """`high` has an entry for each variable that is binary."""
        held = self._held()
        self.variables[binary] = np.where(high, AT_A_BOUND, -AT_A_BOUND)
        held[self._at.variable : self._at.share][binary] = self.variables[binary]
        self.task = self.task._replace(held=held)

    def hold_modes(self, passing: Bools) -> None:
        """A STAR surface's elements, unless they are held already."""
        held = self._held()
        angle = held[self._at.backoff : self._at.beam].reshape(passing.shape)
        np.copyto(angle, _angle_of(passing.astype(float)), where=np.isnan(angle))
        self.backoff[:], self.task = angle, self.task._replace(held=held)

    def set_phases(self, plan: Plan | HeldValues) -> None:
        passed_rad = plan.ris_passed_phase_rad
        both = plan.ris_phase_rad, plan.ris_phase_rad if passed_rad is None else passed_rad
        self.phase_rad[self.task.setting_of] = np.hstack(both[: 1 + self._is_star])

    def set_shares(self, at_devices: Floats, at_surface: Floats, passed: Floats) -> None:
        if self.task.share_count:
            shares = np.column_stack([at_devices, at_surface])[self.task.share_at >= 0]
            self.share_logit[:] = logits_of_shares({"harvested": shares})
        if self._is_star:
            self.backoff[self.task.setting_of] = _angle_of(passed)

    def shares(self) -> dict[str, Floats]:
        """By their names in a plan."""
        found, task = {}, self.task
        if task.share_count:
            share = (task.share_at >= 0) * (1 + np.tanh(self.share_logit[task.share_at] / 2)) / 2
            own = {"harvest_share": share[:, :-1], "ris_harvest_share": share[:, -1]}
            found = {name: each for name, each in own.items() if each.any()}
        if self._is_star:
            passed = np.sin(self.backoff[task.setting_of]) ** 2
            found["ris_passed_share"] = passed * (passed > _NO_SHARE)
            passed_rad = np.hsplit(self.phase_rad, 2)[1]
            found["ris_passed_phase_rad"] = passed_rad[task.setting_of] % (2 * np.pi)
        return found

    def _held(self) -> Floats:
        return self.task.held.copy() if len(self.task.held) else np.full(len(self.values), np.nan)

    def fold_gains(self, turning: bool) -> None:
        """Make all gains positive. If `turning`, a negative one stood for the opposite phase."""
        if self._at.backoff < self._at.beam:
            gains = np.cos(self.backoff), np.sin(self.backoff)
            turn_rad = np.pi * turning * (np.hstack(gains[: 1 + self._is_star]) < 0)
            self.phase_rad[:] += turn_rad
            if len(held := self.task.held.copy()):
                held[self._at.phase : self._at.backoff] += turn_rad.ravel()
                self.task = self.task._replace(held=held)
            self.backoff[:] = np.arcsin(abs(np.sin(self.backoff)))

    def copy_from(self, other: "Point") -> "Point":
        self.values[:], self.multiplier[:] = other.values, other.multiplier
        if len(self.kinks) and self.task.receiver is other.task.receiver:
            self.kinks[: len(other.kinks)] = other.kinks[: len(self.kinks)]
        return self

    def copy(self) -> "Point":
        """With all that it holds."""
        twin = copy.copy(self)
        twin.values, twin.multiplier = self.values.copy(), self.multiplier.copy()
        twin.kinks = self.kinks.copy()
        return twin

    def fits(self, other: "Point") -> bool:
        return self._at == other._at and self.multiplier.shape == other.multiplier.shape


def holding_task(problem: FrameProblem, layout: Layout, task: Task) -> Task:
    """With what the problem holds, and with as many beams as a held covariance has."""
    held = problem._held_in(layout)
    covariance_w, aimed = held.hap_covariance_w[held.beams], held.beams
    level = _level_of(hap_power_w(covariance_w), problem.max_power_w)
    if problem.held and problem.held.directions:
        covariance_w, aimed = problem.held.directions(layout), np.ones_like(aimed)
        covariance_w = np.where(held.beams[:, None, None], held.hap_covariance_w, covariance_w)
    ranks = np.linalg.matrix_rank(covariance_w, rtol=_FAINT_BEAM, hermitian=True)
    task = task._replace(beam_rank=int(np.max(ranks, initial=task.beam_rank)))
    point = Point(problem, task)
    point.values[:] = np.nan
    point.level[0, held.beams] = level
    point.hap_beams[aimed] = strongest_beams(covariance_w, task.beam_rank)
    point.set_phases(held)
    point.set_shares(held.harvest_share, held.ris_harvest_share, held.ris_passed_share)
    point.log_energy[:] = np.log(held.uplink_power_w + 1e-30)
    return task._replace(held=point.values)


def _angle_of(passed_share: Floats) -> Floats:
    """Never quite zero, where the logarithm of the passed amplitude has no slope."""
    return np.maximum(np.arcsin(np.sqrt(passed_share)), _NO_SHARE)


def _level_of(power_w: Floats, most_w: Floats | float) -> Floats:
    return np.arcsin(np.sqrt(np.clip(power_w / np.maximum(most_w, 1e-100), 0, 1)))


def set_at_random(
    problem: FrameProblem, point: Point, generator: np.random.Generator, dim: bool
) -> None:
    """Each beam is a random mixture of those matched to the devices that do not send.

    If `dim`, each station is far under its limit in about half of the intervals.
    """
    task = point.task
    point.level[:] = generator.uniform(*_LOUD_LEVELS, point.level.shape)
    if dim:
        point.level[:] *= np.minimum(
            _DIMMEST_LEVEL ** generator.uniform(-1, 1, point.level.shape), 1
        )
    point.logit[:] = generator.standard_normal(len(point.logit))
    point.phase_rad[:] = generator.uniform(0, 2 * np.pi, point.phase_rad.shape)
    shape = len(task.hap_on), task.beam_rank, 2 * len(task.awake)
    mixture = generator.standard_normal(shape).view(complex)
    mixture *= (~(task.sending & task.awake & ~task.backscattering) & task.charged)[:, None]
    reflection = problem.reflection(point.phase_rad[:, : problem.sizes.elements])
    if task.share_count:
        point.share_logit[:] = generator.standard_normal(task.share_count)
    if problem.sides is not None:
        point.backoff[:] = generator.uniform(*_LOUD_LEVELS, (len(point.backoff), 1))
    for source, beams in (("hap", point.hap_beams), ("beacon", point.beacon_beams)):
        if beams.size:
            down = problem.channels.between(source, "device", reflection)[task.setting_of]
            norm = np.maximum(np.linalg.norm(down, axis=2, keepdims=True), 1e-150)
            beams[:] = mixture @ (down.conj() / norm)


def set_to_plan(problem: FrameProblem, point: Point, plan: Plan) -> None:
    rank, fraction = point.task.beam_rank, plan.duration_s / problem.frame_s + 1e-12
    point.logit[:] = np.log(fraction)
    point.level[0] = _level_of(hap_power_w(plan.hap_covariance_w), problem.max_power_w)
    point.log_energy[:] = np.log(plan.uplink_power_w * fraction[:, None] + 1e-30)
    point.set_phases(plan)
    if point.task.share_count or problem.sides is not None:
        point.set_shares(*map(plan._or_default, SHARES))
    if problem.amplifier is not None:
        of_most = 1.0 if plan.ris_gain is None else plan.ris_gain / problem.amplifier.max_gain
        point.backoff[point.task.setting_of] = np.arccos(np.minimum(of_most, 1.0))
    point.hap_beams[:] = strongest_beams(plan.hap_covariance_w, rank)
    if (covariance_w := plan.beacon_covariance_w) is not None:
        beacons = problem.beacons
        point.level[1:] = _level_of(beacons.power_w(covariance_w), np.array(beacons.max_power_w)).T
        for own in beacons.arrays:
            point.beacon_beams[..., own] = strongest_beams(covariance_w[:, own, own], rank)
    if plan.variables:
        terms = problem.posed_terms
        point.variables[:] = logits_of(terms, terms.completed(plan.variables))


def free_variables(problem: FrameProblem, point: Point, fresh: bool) -> None:
    """Move them off their bounds, where their gradients vanish; or to where they start."""
    first = logits_of_shares(problem.affordable_shares)
    lowest, highest = np.minimum(first, 0) - _OFF_A_BOUND, np.maximum(first, 0) + _OFF_A_BOUND
    point.variables[:] = first if fresh else point.variables.clip(lowest, highest)


def plan_of(
    problem: FrameProblem, layout: Layout, point: Point, fraction: Floats, station_w: Floats
) -> Plan:
    task, own = point.task, problem.amplifier
    energy_w = np.exp(
        np.where(task.sending & task.awake & ~task.backscattering, point.log_energy, -np.inf)
    )
    plan = Plan(
        layout,
        duration_s=fraction * problem.frame_s,
        hap_covariance_w=covariance_of(point.hap_beams, station_w[0]),
        ris_phase_rad=point.phase_rad[task.setting_of, : problem.sizes.elements] % (2 * np.pi),
        uplink_power_w=energy_w / fraction[:, None],
        asleep=~task.awake,
        decoding_order=task.decoding_order,
        ris_gain=own and own.max_gain * abs(np.cos(point.backoff[task.setting_of])),
        variables=planned_values(problem.posed_terms, point.variables) if problem.terms else {},
        beacon_covariance_w=_beacons_covariance_w(problem, point, station_w[1:].T),
        **point.shares(),
    )
    return problem._keeping_holds(plan)


def _beacons_covariance_w(problem: FrameProblem, point: Point, power_w: Floats) -> Complexes | None:
    if not (beams := point.beacon_beams).size:
        return None
    return problem.beacons.at_powers(beams.swapaxes(1, 2) @ beams.conj(), power_w)
