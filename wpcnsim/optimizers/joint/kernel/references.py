"""Passing a named tuple by its address.

Numba passes one by value, as hundreds of numbers, which makes every function's code long and slow
to compile. This adds a type through Numba's interface for extensions, and changes nothing of
Numba's own. Only the processes that compile import it. If they fail, others start without it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

Fields = TypeVar("Fields")


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target.instance_class.__name__})")

    @property
    def key(self) -> Any:
        return self.target


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, own: Reference) -> None:
        super().__init__(manager, own, manager.lookup(own.target).get_value_type().as_pointer())


@infer_getattr
class _FieldType(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, own: Reference, name: str) -> Any:
        return own.target.types[own.target.fields.index(name)]


def _field(context: Any, builder: Any, own: Reference, address: Any, name: str) -> Any:
    place = own.target.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, address, 0, place))
    return impl_ret_borrowed(context, builder, own.target.types[place], value)


lower_getattr_generic(Reference)(_field)


def _address(typing: Any, target: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return Reference(target)(target), generate


def _use(typing: Any, target: Any) -> Any:
    return types.none(target), lambda context, *_: context.get_dummy_value()


# A reference has the tuple's fields. It keeps nothing alive, and Numba frees an array after its
# last use, so the function that makes one must end with `keep` of the tuple.
by_reference = cast(Callable[[Fields], Fields], intrinsic(_address))
keep = cast(Callable[[Any], None], intrinsic(_use))
