"""What users may rely on: the public names with their signatures, the flags and the keys.

To record a release, check it out in a folder and run
`PYTHONPATH=FOLDER python tests/public_api.py`. That writes tests/data/released/VERSION.json.
"""

import argparse
import importlib
import inspect
import json
import re
from pathlib import Path

import wpcnsim
from wpcnsim.base.parameters import parameters_of
from wpcnsim.cli.parser import make_parser
from wpcnsim.scenario.kinds import BUILT_IN, class_of
from wpcnsim.scenario.scenario import PLAIN_SECTIONS, RunSettings

RELEASED = Path(__file__).parent / "data/released"


def public_api():
    """Each name, with a dict of what holds for it."""
    return dict(sorted([*_names(), *_flags(), *_keys()], key=lambda entry: entry[0]))


def _text(default):
    if default is inspect.Parameter.empty:
        return None
    return re.sub(r" at 0x\w+", "", repr(default))


def _parameters(function):
    """Each as its name, its kind and its default."""
    parameters = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name.lower(), _text(each.default)] for each in parameters]


def _names():
    public = {name: getattr(wpcnsim, name) for name in wpcnsim.__all__}
    if Path(wpcnsim.__file__).with_name("gym").is_dir():
        gym = importlib.import_module("wpcnsim.gym")
        public |= {f"gym.{name}": getattr(gym, name) for name in gym.__all__}
    for name, thing in public.items():
        if inspect.isclass(thing):
            yield from _class(name, thing, public)
            yield from _members(name, thing)
        else:
            yield name, {"parameters": _parameters(thing)} if inspect.isfunction(thing) else {}
    simulation = wpcnsim.Simulation(wpcnsim.Scenario(optimizer="equal"))
    for node in (simulation.hap, simulation.ris, simulation.devices[0]):  # users never make these
        yield from _members(type(node).__name__, type(node))


def _class(name, cls, public):
    bases = [
        base.__name__
        for base in cls.__mro__[1:-1]
        if base.__name__ in public or not base.__module__.startswith("wpcnsim")
    ]
    yield name, {"bases": bases, "abstract": sorted(getattr(cls, "__abstractmethods__", ()))}
    maker = cls.__new__ if issubclass(cls, tuple) else cls.__init__
    if inspect.isfunction(maker):
        yield f"{name}()", {"parameters": _parameters(maker)[1:]}
    if issubclass(cls, tuple):  # one more field would break unpacking
        yield f"len({name})", {"value": len(cls._fields)}


def _members(name, cls):
    found = set()
    for own in (base for base in cls.__mro__ if base.__module__.startswith("wpcnsim")):
        found |= {*vars(own), *inspect.get_annotations(own)}
        assigned = re.findall(r"^ +(self\.[\w., ]+)(?::.*)? = ", inspect.getsource(own), re.M)
        found |= set(re.findall(r"self\.(\w+)", " ".join(assigned)))
    for member in found:
        thing = getattr(cls, member, None)
        if re.match(r"_(?!_(call|getitem|iter|len|contains)__)", member):
            continue
        if inspect.isfunction(thing) or inspect.ismethod(thing):
            yield f"{name}.{member}()", {"parameters": _parameters(thing)}
            continue
        yield f"{name}.{member}", {}
        if isinstance(thing, property) and thing.fset:
            yield f"{name}.{member} =", {}


def _flags(parser=None, command="wpcnsim"):
    place = 0
    for action in (parser or make_parser())._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from _flags(inner, f"{command} {name}")
            continue
        place += not action.option_strings
        choices = list(action.choices or ())
        entry = {"value": [action.nargs, _text(action.default)], "choices": choices}
        for flag in action.option_strings or [f"<{place}>"]:
            yield f"{command} {flag}", entry
    required = [each.dest for each in (parser or make_parser())._actions if each.required]
    yield f"{command} ...", {"required": required}


def _keys():
    sections = {"": RunSettings, **PLAIN_SECTIONS}
    for section, kinds in BUILT_IN.items():
        yield f"[{section}] kind", {"value": next(iter(kinds)), "choices": list(kinds)}
        sections |= {f"{section} {kind}": class_of(section, kind, Path()) for kind in kinds}
    for section, cls in sections.items():
        defaults = {name: _text(each.default) for name, each in parameters_of(cls).items()}
        yield f"[{section}]", {"required": [name for name in defaults if defaults[name] is None]}
        for name, default in defaults.items():
            yield f"[{section}] {name}", {} if default is None else {"value": default}


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in public_api().items()]
    RELEASED.mkdir(exist_ok=True)
    (RELEASED / f"{wpcnsim.__version__}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
