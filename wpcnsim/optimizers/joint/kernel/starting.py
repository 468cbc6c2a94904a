"""Making a point fit to start from."""

import math

from wpcnsim.base.arrays import Bools, Floats
from wpcnsim.optimizers.joint.kernel.compiling import compiled
from wpcnsim.optimizers.joint.kernel.data import NEUTRALITY, Network, Signals, Task
from wpcnsim.optimizers.joint.kernel.lagrangian import TINY_W, income_w, objective, outgo_w
from wpcnsim.optimizers.joint.kernel.model import BITS_PER_NAT, evaluate

_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.2, 1.4
_QUIET_INTERFERENCE = 0.05  # over the thermal noise
_BEAM_NOISE = 0.1
_ENERGY_NOISE = 0.05  # which also parts devices that are exactly alike
_LOGIT_RANGE = 5.0
_STARVED = 1e-3  # of what a device has to spend


@compiled
def loosen(network: Network, task: Task, point: Floats, noise: Floats, signals: Signals) -> None:
    """Move off the places where a gradient vanishes.

    These are a short interval, a HAP at no power or at full power, and a beam's empty column.
    """
    intervals, at = len(task.hap_on), signals.at
    interference = network.self_interference_per_w * network.max_power_w + 1e-100
    lowest = min(_LOWEST_LEVEL, math.sqrt(_QUIET_INTERFERENCE / interference))
    longest, entries = -math.inf, (at.end - at.beam) // intervals
    for i in range(intervals):
        longest = max(longest, point[i])
    for i in range(intervals):
        point[i] = max(point[i], longest - _LOGIT_RANGE)
        level = math.asin(abs(math.sin(point[at.level + i])))
        point[at.level + i] = min(max(level, lowest), _HIGHEST_LEVEL)
        first, squares = at.beam + i * entries, 1e-300
        for n in range(first, first + entries):
            squares += point[n] ** 2
        for n in range(first, first + entries):
            point[n] = point[n] / math.sqrt(squares) + _BEAM_NOISE * noise[n] / math.sqrt(entries)


@compiled
def guess_energies(
    network: Network,
    task: Task,
    point: Floats,
    multiplier: Floats,
    fresh: Bools,
    noise: Floats,
    smoothing: int,
    signals: Signals,
) -> None:
    """Let each fresh device spend about what it has, at the price that this energy then has.

    One that spends next to nothing becomes fresh too.
    """
    totals, devices = signals.totals, len(fresh)
    for i in range(len(signals.fraction)):
        for k in range(devices):
            if fresh[k]:
                point[signals.at.energy + i * devices + k] = math.log(TINY_W)
    for stage in range(2):
        evaluate(network, task, point, smoothing, signals)
        any_fresh = False
        for k in range(devices):
            time = radiated_w = gained = 0.0
            for i in range(len(signals.fraction)):
                for s in range(signals.sender_count[i]):
                    if signals.senders[i, s] == k:
                        time += signals.fraction[i]
                        radiated_w += signals.fraction[i] * signals.power_w[i, s]
                        gained += signals.fraction[i] * (1 - signals.error[i, s, s].real)
            has_w = (
                income_w(task, totals, k)
                - task.reserve_w[k]
                + min(task.reserve_w[k], task.draw_unit_w[k])
            )
            fresh[k] = time > 0 and (fresh[k] or radiated_w < _STARVED * has_w)
            if not fresh[k]:
                continue
            any_fresh = True
            if stage == 1:
                value = BITS_PER_NAT * gained * task.weight[k] / objective(task, totals)
                price = task.objective_weight * value / (radiated_w + TINY_W)
                for row in range(len(multiplier)):
                    multiplier[row, k] = 0.0
                multiplier[NEUTRALITY, k] = price * outgo_w(task, totals, k)
                continue
            unspent_w = has_w - outgo_w(task, totals, k) + radiated_w
            spare_w = min(max(unspent_w, 0.3 * has_w), task.drain_limit_w[k])
            for i in range(len(signals.fraction)):
                n = signals.at.energy + i * devices + k
                energy_w = signals.fraction[i] / time * spare_w
                point[n] = math.log(energy_w + TINY_W) + _ENERGY_NOISE * noise[n]
        if not any_fresh:
            return
