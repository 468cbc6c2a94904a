"""The keys of the surface that cannot go together."""

from collections.abc import Iterator

from wpcnsim.physics.surfaces import Star, Surface
from wpcnsim.scenario.sections import RisSettings


def surface_conflicts(ris: RisSettings, surface: Surface, is_mrt: bool) -> Iterator[str]:
    name, is_active, is_star = (
        type(surface).__name__,
        surface._amplifier(),
        isinstance(surface, Star),
    )
    if ris.phase_bits and surface._phase_bits(0):
        yield f"ris.phase_bits: the states of {name} are its only phases; remove the key"
    unplanned = {
        f"the gains of {name}": is_active,
        f"the shares of {name}": is_star,
        "what ris.self_powered absorbs": ris.self_powered,
    }
    for what in filter(unplanned.get, unplanned) if ris.phases == "random" else ():
        yield f"ris.phases: random leaves {what} unplanned; use static or optimized"
    if is_mrt and (is_active or is_star):
        yield f"hap.beam: mrt cannot follow the {'gains' if is_active else 'shares'} of {name}"
    if is_mrt and ris.self_powered and ris.absorbs_by == "share":
        yield "hap.beam: mrt cannot follow the RIS's absorbed share; set ris.absorbs_by = time"
    if is_active and ris.self_powered:
        yield f"ris.self_powered: the amplifiers of {name} need the mains; remove one of them"
    if is_star and (is_active or surface.plan_as_ideal):
        key = "surface.kind" if is_active else "surface.plan_as_ideal"
        yield f"{key}: {name} is planned as a passive surface with two sides, and as nothing else"
    shared = {
        f"{name} has one limit on its output": is_active,
        f"{name} has one plane": is_star,
        "ris.self_powered has one store": ris.self_powered,
    }
    for why in filter(shared.get, shared) if len(ris._places_m) > 1 else ():
        yield f"ris.positions_m: {why}, so it cannot be several surfaces; list one position"
