"""Pickling that leaves some objects out: a copy shares them, and a checkpoint keeps them apart."""

import io
import pickle
import types
from collections.abc import Callable, Hashable
from typing import Any

import cloudpickle

from wpcnsim.base.errors import InputError

Namer = Callable[[Any], Hashable]  # the key under which an object is left out, or None


class CannotCarry(InputError):
    """Some part of a simulation cannot be copied."""


class Packer(cloudpickle.Pickler):  # type: ignore[misc]
    """Closures go by value, or a copy's would act on the original."""

    def __init__(self, key_of: Namer) -> None:
        self._stream = io.BytesIO()
        super().__init__(self._stream, pickle.HIGHEST_PROTOCOL)
        self.key_of = key_of

    def packed(self, value: object) -> bytes:
        try:
            self.dump(value)
        except MemoryError:
            raise
        except Exception as error:  # each object has its own way to refuse
            raise CannotCarry(f"{type(error).__name__}: {error}") from error
        return self._stream.getvalue()

    def reducer_override(self, value: Any) -> Any:
        if value is _left_out:
            return NotImplemented
        if isinstance(value, types.GeneratorType) and value.gi_frame is None:  # it has ended
            return iter, ((),)
        key = self.key_of(value)
        return super().reducer_override(value) if key is None else (_left_out, (key,))


class Unpacker(pickle.Unpickler):
    def __init__(self, data: bytes, object_of: Callable[[Any], Any]) -> None:
        super().__init__(io.BytesIO(data))
        self._object_of = object_of

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) == (__name__, _left_out.__name__):
            return self._object_of
        return super().find_class(module, name)


def _left_out(key: Hashable) -> Any:
    """Stands in a pickle for the unpacker's `object_of`."""
    raise pickle.UnpicklingError(f"{key} was left out")
