"""From a descent's phases to levels and its shares to modes, while the other variables adapt."""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np

from wpcnsim.base.arrays import Ints
from wpcnsim.optimizers.joint.kernel.descent import Outcome
from wpcnsim.optimizers.joint.points import Point
from wpcnsim.physics.surfaces import Surface, place_among
from wpcnsim.planning.plan import Plan

Adapt = Callable[[Point], Outcome]  # a short descent, in place

_ROUNDED_SHARES = (0.5, 0.75, 0.9)  # of the elements, stage by stage
_AT_A_CORNER = 0.1  # of a side
_PAIRS_OF_SETTINGS, _GAIN = 6, 1e-4  # all moves of two settings; and of merit
_BRANCHINGS = 12


def rounded_in_stages(
    point: Point, like: Plan, surface: Surface, bits: int, adapt: Adapt
) -> Outcome:
    """Turn each setting like a rounded plan's. Then hold the phases nearest to a level, in turn."""
    phase_rad, target = point.phase_rad, point.copy()
    target.set_phases(like)
    target_rad = target.phase_rad
    phase_rad += np.angle(np.exp(1j * (target_rad - phase_rad)).sum(1, keepdims=True))
    for share in _ROUNDED_SHARES:
        nearest_rad = surface._rounded_rad(phase_rad, bits)
        distance = abs(np.angle(np.exp(1j * (nearest_rad - phase_rad))))
        held = distance <= np.quantile(distance, share, axis=1, keepdims=True)
        point.hold_phases(held, nearest_rad)
        outcome = adapt(point)
    return outcome


def branched(point: Point, surface: Surface, bits: int, adapt: Adapt) -> tuple[Point, Outcome]:
    """On a polygon few elements lie between corners. Each in turn is tried at both of them."""
    levels_rad = surface._levels_rad(bits)
    for _ in range(_BRANCHINGS):
        place = place_among(levels_rad, point.phase_rad)
        distance = abs(place - np.round(place))
        if distance.flat[element := int(np.argmax(distance))] < _AT_A_CORNER:
            break
        chosen, branches = np.arange(place.size).reshape(place.shape) == element, []
        for level in (int(place.flat[element]), int(place.flat[element]) + 1):
            branch = point.copy()
            branch.hold_phases(chosen, levels_rad[level % len(levels_rad)])
            branches.append((adapt(branch).merit, branch))
        point = max(branches, key=lambda each: each[0])[1]
    point.hold_phases(
        np.ones(point.phase_rad.shape, bool), surface._rounded_rad(point.phase_rad, bits)
    )
    return point, adapt(point)


def in_modes(relaxed: Point, adapt: Adapt) -> tuple[Point, Outcome]:
    """Each element of a STAR surface only reflects or only passes.

    In each setting as many pass as the shares add up to, those with the greatest first. One more
    or less of the undecided ones is then tried, in one setting and in two, while that gains.
    """
    share = np.sin(relaxed.backoff) ** 2
    place = np.argsort(np.argsort(-share, kind="stable"))
    least, most = (share > 1 - _AT_A_CORNER).sum(1), (share > _AT_A_CORNER).sum(1)

    @cache
    def solved(*count: int) -> tuple[Point, Outcome]:
        point = relaxed.copy()
        point.hold_modes(place < np.array(count)[:, None])
        return point, adapt(point)

    steps = [sign * np.eye(len(share), dtype=int) for sign in (1, -1)]
    moves = [each for step in steps for each in step[most > least]]
    free = [each for step in steps for each in step[most > least + 1]]
    moves += [first + second for first, second in combinations(free, 2)][:_PAIRS_OF_SETTINGS]
    count: Ints = np.round(share.sum(1)).astype(int).clip(least, most)
    before = None
    while count is not before:
        before = count
        for move in moves:
            other = (count + move).clip(least, most)
            if solved(*other)[1].merit > solved(*count)[1].merit + _GAIN:
                count = other
    return solved(*count)
