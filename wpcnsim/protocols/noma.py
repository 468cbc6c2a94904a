"""Non-orthogonal multiple access."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

from wpcnsim.planning.context import FrameContext
from wpcnsim.planning.layout import Interval, Layout
from wpcnsim.planning.protocol import Protocol


@dataclass(kw_only=True)
class Noma(Protocol):
    """The HAP charges everyone, then is silent while all send at once."""

    orders: Annotated[
        int, Field(ge=1, le=512), "How many decoding orders share the uplink's time, under sic."
    ] = 1

    def layouts(self, context: FrameContext) -> Layout:
        uplink = Interval(context.devices, hap_on=False, ris_setting="uplink")
        return Layout([Interval(), [uplink] * self.orders])
