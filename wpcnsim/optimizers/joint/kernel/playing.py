"""Playing a tape: forward for its values, and back for the derivatives against them."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from wpcnsim.base.arrays import Floats, Ints
from wpcnsim.optimizers.joint.kernel.algebra import assign
from wpcnsim.optimizers.joint.kernel.compiling import allocating, compiled, inlined
from wpcnsim.optimizers.joint.kernel.kinks import (
    add_kink_adjoints,
    greatest_piece,
    rounded_maximum,
    update_kink,
)
from wpcnsim.tracing import tape as codes
from wpcnsim.tracing.tape import CODE, COUNT, FIRST, RESULT, SECOND, WIDTH, Playable

Slots = NDArray[np.uint32]


class Player(NamedTuple):
    operations: Ints  # those that vary
    read: Slots
    callback: int
    values: Floats
    adjoints: Floats
    kinks: Floats  # their state


def _call_at(typing: Any, address: Any, number: Any, values: Any, adjoints: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in given[1:]])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), given[1:])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.uintp, types.uintp), generate


# Call the C function at an address, with a call's number and the addresses of two arrays.
_call = cast(Callable[[int, int, int, int], None], intrinsic(_call_at))


@allocating
def new_player(tape: Playable, kinks: Floats) -> Player:
    values = np.zeros(len(tape.initial))
    assign(values, tape.initial)
    return Player(
        operations=tape.operations[tape.fixed :],
        read=tape.read,
        callback=tape.callback,
        values=values,
        adjoints=np.zeros(len(values)),
        kinks=kinks,
    )


@inlined
def play_fixed(tape: Playable, player: Player) -> None:
    """Once, when the inputs that do not vary are in their slots."""
    _forward(tape.operations[: tape.fixed], tape.read, tape.callback, player.values, player.kinks)


@inlined
def play(player: Player) -> None:
    _forward(player.operations, player.read, player.callback, player.values, player.kinks)


@inlined
def play_back(player: Player, adjoints: Floats, probing: bool) -> None:
    """From the outputs' adjoints to all. If `probing`, see `add_kink_adjoints`."""
    known = player.adjoints[: len(adjoints) * probing]
    _backward(
        player.operations,
        player.read,
        player.callback,
        player.values,
        adjoints,
        player.kinks,
        known,
    )


@compiled
def _forward(operations: Ints, read: Slots, callback: int, values: Floats, kinks: Floats) -> None:
    for row in range(len(operations)):
        code, width = operations[row, CODE], operations[row, WIDTH]
        start, second = operations[row, RESULT], operations[row, SECOND]
        result = values[start : start + operations[row, COUNT]]
        a, b = read[operations[row, FIRST] :], read[second:]
        if code == codes.DOT:
            for n in range(len(result)):
                total, left, right = 0.0, a[n * width :], b[n * width :]
                for m in range(width):
                    total += values[left[m]] * values[right[m]]
                result[n] = total
        elif code == codes.COPY:
            for n in range(len(result)):
                result[n] = values[a[n]]
        elif code == codes.ADD:
            for n in range(len(result)):
                result[n] = values[a[n]] + values[b[n]]
        elif code == codes.SUBTRACT:
            for n in range(len(result)):
                result[n] = values[a[n]] - values[b[n]]
        elif code == codes.MULTIPLY:
            for n in range(len(result)):
                result[n] = values[a[n]] * values[b[n]]
        elif code == codes.WHERE:
            for n in range(len(result)):
                result[n] = values[b[2 * n + (values[a[n]] == 0)]]
        elif code == codes.MAX:
            for n in range(len(result)):
                result[n] = values[greatest_piece(values, a[n * width : (n + 1) * width])]
        elif code == codes.KINK:
            for n in range(len(result)):
                state = kinks[second + n * (width + 2) :]
                result[n] = rounded_maximum(values, a[n * width : (n + 1) * width], state)
        elif code == codes.CALL:
            _call(callback, second, values.ctypes.data, 0)
        else:
            other = b if code < codes.WHERE else a
            for n in range(len(result)):
                result[n] = _value(code, values[a[n]], values[other[n]])


@inlined
def _value(code: int, x: float, y: float) -> float:
    if code == codes.DIVIDE:
        return x / y
    if code == codes.LOG:
        return math.log(x)
    if code == codes.SQRT:  # a rounded kink may leave a little under zero
        return 0.0 if x < 0 else math.sqrt(x)
    if code == codes.EXP:
        return math.exp(x)
    if code == codes.LESS:
        return 1.0 if x < y else 0.0
    if code == codes.POWER:
        return math.pow(x, y)
    if code == codes.EXPM1:
        return math.expm1(x)
    if code == codes.LOG1P:
        return math.log1p(x)
    if code == codes.ARCSINH:
        return math.asinh(x)
    if code == codes.SIN:
        return math.sin(x)
    if code == codes.COS:
        return math.cos(x)
    if code == codes.TANH:
        return math.tanh(x)
    if code == codes.ARCTAN2:
        return math.atan2(x, y)
    return float(np.floor(x))


@inlined
def _slopes(code: int, x: float, y: float, result: float) -> tuple[float, float]:
    """Against x and against y."""
    if code == codes.DIVIDE:
        return 1 / y, -result / y
    if code == codes.LOG:
        return 1 / x, 0.0
    if code == codes.SQRT:
        return 0.5 / result, 0.0
    if code == codes.EXP:
        return result, 0.0
    if code == codes.POWER:
        return y * math.pow(x, y - 1), result * math.log(x)
    if code == codes.EXPM1:
        return math.exp(x), 0.0
    if code == codes.LOG1P:
        return 1 / (1 + x), 0.0
    if code == codes.ARCSINH:
        return 1 / math.sqrt(1 + x * x), 0.0
    if code == codes.SIN:
        return math.cos(x), 0.0
    if code == codes.COS:
        return -math.sin(x), 0.0
    if code == codes.TANH:
        return 1 - result * result, 0.0
    if code == codes.ARCTAN2:
        return y / (x * x + y * y), -x / (x * x + y * y)
    return 0.0, 0.0


@compiled
def _backward(
    operations: Ints,
    read: Slots,
    callback: int,
    values: Floats,
    adjoints: Floats,
    kinks: Floats,
    known: Floats,
) -> None:
    """A result that nothing depends on passes nothing back, even if it is infinite or NaN."""
    for row in range(len(operations) - 1, -1, -1):
        code, width = operations[row, CODE], operations[row, WIDTH]
        start, second = operations[row, RESULT], operations[row, SECOND]
        seed = adjoints[start : start + operations[row, COUNT]]
        a, b = read[operations[row, FIRST] :], read[second:]
        if code == codes.DOT or code == codes.MULTIPLY:
            for n in range(len(seed)):
                own, left, right = seed[n], a[n * width :], b[n * width :]
                for m in range(width if own != 0 else 0):
                    adjoints[left[m]] += own * values[right[m]]
                    adjoints[right[m]] += own * values[left[m]]
        elif code == codes.COPY:
            for n in range(len(seed)):
                adjoints[a[n]] += seed[n]
        elif code == codes.ADD or code == codes.SUBTRACT:
            sign = 1.0 if code == codes.ADD else -1.0
            for n in range(len(seed)):
                adjoints[a[n]] += seed[n]
                adjoints[b[n]] += sign * seed[n]
        elif code == codes.WHERE:
            for n in range(len(seed)):
                adjoints[b[2 * n + (values[a[n]] == 0)]] += seed[n]
        elif code == codes.MAX:
            for n in range(len(seed)):
                adjoints[greatest_piece(values, a[n * width : (n + 1) * width])] += seed[n]
        elif code == codes.KINK:
            for n in range(len(seed)):
                pieces, state = a[n * width : (n + 1) * width], kinks[second + n * (width + 2) :]
                stake = known[start + n] if len(known) else 0.0
                add_kink_adjoints(values, pieces, state, seed[n], stake, adjoints)
        elif code == codes.CALL:
            _call(callback, second, values.ctypes.data, adjoints.ctypes.data)
        else:
            other = b if code < codes.WHERE else a
            for n in range(len(seed)):
                if seed[n] != 0:
                    by_x, by_y = _slopes(code, values[a[n]], values[other[n]], values[start + n])
                    # As that of a root at zero, where a device without a turn stays.
                    adjoints[a[n]] += seed[n] * by_x if math.isfinite(by_x) else 0.0
                    adjoints[other[n]] += seed[n] * by_y if math.isfinite(by_y) else 0.0


@compiled
def update_kinks(player: Player, penalty: float, moving: bool) -> float:
    """Returns the cost that their rounding hid. Unless `moving`, only new ones get multipliers."""
    operations, read, values = player.operations, player.read, player.values
    adjoints, kinks = player.adjoints, player.kinks
    hidden = 0.0
    for row in range(len(operations) if len(kinks) else 0):
        start, width = operations[row, RESULT], operations[row, WIDTH]
        for n in range(operations[row, COUNT] if operations[row, CODE] == codes.KINK else 0):
            first = operations[row, FIRST] + n * width
            pieces = read[first : first + width]
            excess = values[greatest_piece(values, pieces)] - values[start + n]
            hidden += abs(adjoints[start + n] * excess) if adjoints[start + n] != 0 else 0.0
            state = kinks[operations[row, SECOND] + n * (width + 2) :]
            update_kink(values, pieces, state, penalty, moving)
    return hidden
