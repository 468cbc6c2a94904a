"""The base class of protocols."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from wpcnsim.base.errors import RuleError, calling
from wpcnsim.base.parameters import Parameterized
from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Groupings, Layout, check_layout

Restriction = Callable[[Layout], Layout]  # such as one RIS setting for the whole frame


@dataclass(kw_only=True, eq=False)
class Protocol(Parameterized, ABC):
    """Says what a frame looks like. A subclass fills in `layouts`."""

    _section: ClassVar[str] = "protocol"
    min_devices: ClassVar[int] = 1
    _streams: ClassVar[tuple[str, ...]] = ()  # that it is known to have, to be refused at once

    @abstractmethod
    def layouts(self, context: FrameContext) -> Layout | Iterable[Layout] | Groupings:
        """The frame's layout, or alternatives from which the optimiser takes the best."""

    def _conflicts_with(self, devices: int) -> Iterator[str]:
        """Problems of its keys in a network of this size."""
        return iter(())


@dataclass(frozen=True)
class _NamedBuilder:
    """Builds a protocol's layouts for an optimiser, so that a mistake names the protocol."""

    protocol: Protocol
    groupings: Groupings
    restrictions: tuple[Restriction, ...]

    def __call__(self, *groups: tuple[int, ...]) -> Layout:
        try:
            layout = check_layout(self.groupings.build(*groups), sum(map(len, groups)))
            if layout.routes:  # all that checks or bounds a frame looks at its listed layouts
                raise RuleError("Groupings take no Streams; return a list of the layouts")
            return _restricted(layout, self.restrictions)
        except Exception:
            with calling(self.protocol, "layouts"):
                raise


def _restricted(layout: Layout, restrictions: tuple[Restriction, ...]) -> Layout:
    for restricted in restrictions:
        layout = restricted(layout)
    return layout


def offer(
    protocol: Protocol, context: FrameContext, restrictions: tuple[Restriction, ...] = ()
) -> tuple[tuple[Layout, ...], Groupings | None]:
    """The protocol's checked layouts. Groupings come with the layout of one plain split."""
    devices = len(context.devices)
    with calling(protocol, "layouts"):
        offered = protocol.layouts(context)
        if not isinstance(offered, Groupings):
            layouts = tuple(offered) if isinstance(offered, Iterable) else (offered,)
            if not layouts:
                raise RuleError("must return at least one Layout")
            layouts = tuple(check_layout(layout, devices) for layout in layouts)
            return tuple(_restricted(layout, restrictions) for layout in layouts), None
        count = offered.groups
        if not (isinstance(count, int) and 1 <= count <= devices):
            raise RuleError(f"{devices} devices cannot form {count} non-empty groups")
    groupings = Groupings(
        _NamedBuilder(protocol, offered, restrictions), count, offered.interchangeable
    )
    return (groupings.layout(*(range(first, devices, count) for first in range(count))),), groupings
