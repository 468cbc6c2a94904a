"""The kernel's points: making starts, and turning a point into a plan."""

from dataclasses import dataclass

import numpy as np

from wpcnsim.base.arrays import Bools, Complexes, Floats
from wpcnsim.optimizers.joint.kernel.data import Task, offsets
from wpcnsim.physics.interval import hap_power_w
from wpcnsim.planning.layout import Layout
from wpcnsim.planning.plan import Plan
from wpcnsim.planning.problem import FrameProblem

# sin² is flat at no power and at full power, and a start there would never leave.
_LEVEL_RANGE = (0.2, 1.4)
_BEAM_NOISE = 0.1  # nor would a beam that has shrunk to nothing grow again,
_LOGIT_RANGE = 5.0  # nor an interval,
_STARVED = 1e-3  # nor an energy under this share of the circuit's


class Point:
    """A vector of all the variables, with views of its parts, and its multipliers."""

    def __init__(self, problem: FrameProblem, task: Task) -> None:
        (intervals, devices), sizes = task.sending.shape, problem.sizes
        settings, rank = max(task.setting_of.tolist()) + 1, task.beam_rank
        at = offsets(intervals, devices, settings * sizes.elements, rank * sizes.tx_antennas)
        self.task = task
        self.values = values = np.zeros(at.end)
        self.multiplier = np.zeros((3, devices))
        self.logit, self.level = values[: at.level], values[at.level : at.energy]
        self.log_energy = values[at.energy : at.phase].reshape(intervals, devices)
        self.phase_rad = values[at.phase : at.beam].reshape(settings, sizes.elements)
        self.beams: Complexes = values[at.beam :].view(complex).reshape(intervals, rank, -1)

    def copy_from(self, other: "Point") -> "Point":
        self.values[:], self.multiplier[:] = other.values, other.multiplier
        return self

    def fits(self, other: "Point") -> bool:
        return self.logit.shape == other.logit.shape and self.values.shape == other.values.shape


@dataclass(frozen=True)
class Starts:
    """Each method fills a point in, and returns the devices whose energies are still to be set."""

    problem: FrameProblem
    generator: np.random.Generator

    def at_random(self, point: Point) -> Bools:
        point.level[:] = _LEVEL_RANGE[1] - self.generator.random(len(point.level))
        point.logit[:] = self.generator.standard_normal(len(point.logit))
        point.phase_rad[:] = self.generator.uniform(0, 2 * np.pi, point.phase_rad.shape)
        down = self.problem.channels.down(np.exp(1j * point.phase_rad))[point.task.setting_of]
        matched = down.conj() / np.maximum(np.linalg.norm(down, axis=2, keepdims=True), 1e-150)
        harvesting = ~point.task.sending & point.task.awake
        mixture = self._noise((*point.beams.shape[:2], len(point.task.awake)))
        point.beams[:] = (mixture * harvesting[:, None]) @ matched
        self._loosen(point)
        return point.task.awake

    def from_point(self, point: Point, old: Point) -> Bools:
        point.copy_from(old)
        point.level[:] = np.arcsin(abs(np.sin(point.level)))
        self._loosen(point)
        task = point.task
        fresh: Bools = (task.sending != old.task.sending).any(0) | (task.awake & ~old.task.awake)
        energy_w = np.exp(np.where(task.sending, point.log_energy, -np.inf)).sum(0)
        fresh |= energy_w < _STARVED * self.problem.passive_w + 1e-20
        point.multiplier[:, fresh] = 0.0
        return fresh

    def flipped(self, point: Point, old: Point, interval: int) -> Bools:
        """As the old point, with the HAP loud in an interval where it was quiet, or the reverse."""
        fresh = self.from_point(point, old)
        loud = point.level[interval] > np.pi / 4
        point.level[interval] = _LEVEL_RANGE[0] if loud else _LEVEL_RANGE[1]
        return fresh

    def from_plan(self, point: Point, plan: Plan) -> Bools:
        problem, rank = self.problem, point.task.beam_rank
        point.logit[:] = np.log(plan.duration_s / problem.frame_s + 1e-9)
        share = hap_power_w(plan.hap_covariance_w) / max(problem.max_power_w, 1e-100)
        point.level[:] = np.arcsin(np.sqrt(np.clip(share, 0, 1)))
        point.phase_rad[point.task.setting_of] = plan.ris_phase_rad
        strength, direction = np.linalg.eigh(plan.hap_covariance_w)
        factor = direction[..., -rank:] * np.sqrt(np.maximum(strength[:, None, -rank:], 0))
        point.beams[:] = factor.swapaxes(1, 2)
        self._loosen(point)
        return point.task.awake

    def _loosen(self, point: Point) -> None:
        """Move off the places where a gradient vanishes."""
        np.maximum(point.logit, point.logit.max() - _LOGIT_RANGE, out=point.logit)
        point.level[:] = np.minimum(np.maximum(point.level, _LEVEL_RANGE[0]), _LEVEL_RANGE[1])
        beams = point.beams
        beams /= np.sqrt((abs(beams) ** 2).sum((1, 2), keepdims=True)) + 1e-150
        beams += self._noise(beams.shape) * (_BEAM_NOISE / (2 * beams[0].size) ** 0.5)

    def _noise(self, shape: tuple[int, ...]) -> Complexes:
        return self.generator.standard_normal((*shape[:-1], 2 * shape[-1])).view(complex)


def plan_of(
    problem: FrameProblem, layout: Layout, point: Point, fraction: Floats, hap_w: Floats
) -> Plan:
    task, beams = point.task, point.beams
    covariance = beams.swapaxes(1, 2) @ beams.conj()
    energy_w = np.exp(np.where(task.sending & task.awake, point.log_energy, -np.inf))
    return Plan(
        layout,
        duration_s=fraction * problem.frame_s,
        hap_covariance_w=covariance * (hap_w / hap_power_w(covariance))[:, None, None],
        ris_phase_rad=point.phase_rad[task.setting_of] % (2 * np.pi),
        uplink_power_w=energy_w / fraction[:, None],
        asleep=~task.awake,
    )
