"""A part that cannot be traced: the player calls back, and its slopes are finite differences."""

import ctypes
from collections.abc import Callable, Sequence

import numpy as np

from wpcnsim.base.arrays import Floats
from wpcnsim.tracing.tape import Operation

_STEP = 3e-7  # of each input, since a descent moves them all by factors
_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64, ctypes.c_size_t, ctypes.c_size_t)


class Differenced:
    """`function` maps rows of inputs to rows of outputs. The inputs are arrays laid end to end."""

    def __init__(self, function: Callable[[Floats], Floats], sizes: Sequence[int]) -> None:
        self.function, self._array_of = function, np.repeat(np.arange(len(sizes)), sizes)
        # Uneven, so that no sum of differences hides that an array is read.
        uneven = 1.5 + np.cos(2.4 * np.arange(len(self._array_of)))
        self._by_array = _STEP * uneven * (self._array_of == np.arange(len(sizes))[:, None])

    def jacobian(self, inputs: Floats, outputs: Floats) -> Floats:
        """Shaped (input, output). An array that the part does not read costs one call."""
        is_read = np.ones(len(self._by_array), bool)
        if len(is_read) > 2:
            is_read = (self.function(inputs * (1 + self._by_array)) != outputs).any(1)
        moved = np.flatnonzero(is_read[self._array_of] & (inputs != 0))
        step, nudged = _STEP * inputs[moved], np.tile(inputs, (len(moved), 1))
        nudged[np.arange(len(moved)), moved] += step
        slopes = np.zeros((len(inputs), len(outputs)))
        if len(moved):
            with np.errstate(all="ignore"):
                slopes[moved] = (self.function(nudged) - outputs) / step[:, None]
        return np.where(np.isfinite(slopes), slopes, 0.0)


class Calls:
    """Answers a tape's calls. No exception can pass through the player, so it waits here."""

    def __init__(self, calls: Sequence[Operation], slots: int) -> None:
        self._calls, self._array = calls, ctypes.c_double * slots
        self._jacobians: dict[int, tuple[bytes, Floats]] = {}
        self._error: BaseException | None = None
        self._callback = _CALLBACK(self._answer)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def raise_any_error(self) -> None:
        error, self._error = self._error, None
        if error is not None:
            raise error

    def _answer(self, number: int, values_at: int, adjoints_at: int) -> None:
        """Forward if there are no adjoints."""
        call, values = self._calls[number], self._slots_at(values_at)
        assert call.call is not None
        inputs, results = values[call.read], slice(call.result, call.result + call.results)
        try:
            if self._error is not None or not np.isfinite(inputs).all():
                values[results] = np.nan
            elif not adjoints_at:
                values[results] = call.call.function(inputs[None])[0]
            elif (adjoints := self._slots_at(adjoints_at))[results].any():
                if self._jacobians.get(number, (b"",))[0] != inputs.tobytes():
                    jacobian = call.call.jacobian(inputs, values[results])
                    self._jacobians[number] = inputs.tobytes(), jacobian
                np.add.at(adjoints, call.read, self._jacobians[number][1] @ adjoints[results])
        except BaseException as error:
            self._error, values[results] = error, np.nan

    def _slots_at(self, address: int) -> Floats:
        return np.asarray(self._array.from_address(address))
