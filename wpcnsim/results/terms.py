"""What a result keeps of the terms."""

from wpcnsim.base.errors import RuleError, calling
from wpcnsim.planning.terms import Terms
from wpcnsim.results.variables import VARIABLES, Quantity

_UNITS = {"hz": "Hz", "w": "W", "j": "J", "s": "s", "m": "m", "rad": "rad", "bits": "bit"}
_TAKEN = {*VARIABLES, *(dim for each in VARIABLES.values() for dim in each.dims)}
_TAKEN |= {"metadata_json", "battery_end_j", "partial", "complex_part"}  # by the files' formats


def term_quantities(terms: Terms, devices: int) -> tuple[dict[str, Quantity], dict[str, int]]:
    """One for each variable, with the unit that ends its name; and the new dimensions' lengths."""
    quantities, lengths = {}, dict[str, int]()
    for name, variable in terms.variables.items():
        if name in _TAKEN:
            with calling(terms.owner_of[name], "variables"):
                raise RuleError(f"results have a {name} of their own; rename the variable")
        shape = variable.shape
        assert isinstance(shape, tuple)
        own = {f"{name}_axis_{axis}": length for axis, length in enumerate(shape)}
        dims = ("device",) if shape == (devices,) else tuple(own)
        unit = _UNITS.get(name.rpartition("_")[2], "1") if "_" in name else "1"
        quantities[name] = Quantity(("frame", *dims), unit, "A term's variable, as it was planned.")
        lengths |= own
    return quantities, lengths
