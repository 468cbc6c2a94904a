"""From a section's `kind` to its class, and back."""

import hashlib
import importlib
import inspect
import sys
import types
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wpcnsim.base.atomic import user_path
from wpcnsim.base.errors import InputError
from wpcnsim.base.names import normal_name, suggestion
from wpcnsim.physics.channels.model import ChannelModel
from wpcnsim.physics.harvesters.model import Harvester
from wpcnsim.physics.receivers import Receiver
from wpcnsim.physics.storage import Storage
from wpcnsim.physics.surfaces import Surface
from wpcnsim.physics.traffic import Traffic
from wpcnsim.planning.built_in_terms import TERM_KINDS
from wpcnsim.planning.objectives import OBJECTIVE_KINDS, Objective
from wpcnsim.planning.optimizer import Optimizer
from wpcnsim.planning.policies import Policy
from wpcnsim.planning.protocol import Protocol
from wpcnsim.planning.term import Term
from wpcnsim.scenario.processes import Process, process_class

BASES: dict[str, type] = {
    "harvester": Harvester,
    "battery": Storage,
    "channel": ChannelModel,
    "protocol": Protocol,
    "optimizer": Optimizer,
    "policy": Policy,
    "objective": Objective,
    "receiver": Receiver,
    "surface": Surface,
    "traffic": Traffic,
}


def _targets(classes: Mapping[str, type]) -> dict[str, str]:
    return {kind: f"{cls.__module__}:{cls.__name__}" for kind, cls in classes.items()}


# The default comes first. Classes are named, not imported, so a run loads only the solver it uses.
BUILT_IN = {
    "harvester": {
        "piecewise_linear": "wpcnsim.physics.harvesters.analytic:PiecewiseLinear",
        "logistic": "wpcnsim.physics.harvesters.analytic:Logistic",
        "table": "wpcnsim.physics.harvesters.table:HarvesterTable",
    },
    "battery": {
        "battery": "wpcnsim.physics.storage:Battery",
        "supercapacitor": "wpcnsim.physics.storage:Supercapacitor",
    },
    "channel": {
        "rayleigh": "wpcnsim.physics.channels.fading:Rayleigh",
        "rician": "wpcnsim.physics.channels.fading:Rician",
        "file": "wpcnsim.physics.channels.file:ChannelFile",
        "gains": "wpcnsim.physics.channels.gains:Gains",
    },
    "protocol": {
        "user_switching": "wpcnsim.protocols.user_switching:UserSwitching",
        "group_switching": "wpcnsim.protocols.group_switching:GroupSwitching",
        "harvest_then_transmit": "wpcnsim.protocols.harvest_then_transmit:HarvestThenTransmit",
        "noma": "wpcnsim.protocols.noma:Noma",
        "cooperation": "wpcnsim.protocols.cooperation:Cooperation",
        "swipt": "wpcnsim.protocols.swipt:Swipt",
        "backscatter": "wpcnsim.protocols.backscatter:Backscatter",
    },
    "optimizer": {
        "ao": "wpcnsim.optimizers.ao.optimizer:AlternatingOptimizer",
        "joint": "wpcnsim.optimizers.joint.optimizer:JointOptimizer",
        "published": "wpcnsim.optimizers.published.optimizer:PublishedOptimizer",
        "equal": "wpcnsim.optimizers.equal:Equal",
        "general": "wpcnsim.optimizers.joint.optimizer:GeneralOptimizer",
    },
    "policy": {
        "periodic": "wpcnsim.planning.policies:Periodic",
        "saving": "wpcnsim.planning.policies:Saving",
        "proportional_fair": "wpcnsim.planning.policies:ProportionalFair",
        "banking": "wpcnsim.planning.banking:Banking",
        "max_weight": "wpcnsim.planning.max_weight:MaxWeight",
        "lifetime": "wpcnsim.planning.lifetime:Lifetime",
    },
    "objective": _targets(OBJECTIVE_KINDS),
    "receiver": {
        "mmse": "wpcnsim.physics.receivers:Mmse",
        "sic": "wpcnsim.physics.receivers:Sic",
        "zero_forcing": "wpcnsim.physics.receivers:ZeroForcing",
        "mrc": "wpcnsim.physics.receivers:Mrc",
    },
    "surface": {
        "ideal": "wpcnsim.physics.surfaces:Ideal",
        "practical": "wpcnsim.physics.surfaces:Practical",
        "active": "wpcnsim.physics.surfaces:Active",
        "table": "wpcnsim.physics.surface_table:SurfaceTable",
        "star": "wpcnsim.physics.surfaces:Star",
    },
    "traffic": {
        "saturated": "wpcnsim.physics.traffic:Saturated",
        "poisson": "wpcnsim.physics.traffic:PoissonTraffic",
        "periodic": "wpcnsim.physics.traffic:PeriodicTraffic",
        "trace": "wpcnsim.physics.traffic_trace:TraceTraffic",
        "at_will": "wpcnsim.physics.traffic:AtWill",
    },
}

# The scenario has a list of each of these, where it has one part for each of those sections.
TERMS, PROCESSES = "terms", "processes"
LISTS: dict[str, type] = {TERMS: Term, PROCESSES: Process}
KINDS = BUILT_IN | {TERMS: _targets(TERM_KINDS), PROCESSES: {}}
PLUGIN_PREFIX = "_wpcnsim_plugin_"


def default_kind(section: str) -> str:
    return next(iter(BUILT_IN[section]))


def class_of(section: str, kind: object, folder: Path) -> type[Any]:
    """The class that a kind names. A user's kind runs the user's code."""
    found = _load(section, kind, folder) if isinstance(kind, str) else kind
    if section == PROCESSES and inspect.isfunction(found):
        return process_class(found)
    base = (BASES | LISTS)[section]
    if not (isinstance(found, type) and issubclass(found, base)):
        built_in = ", ".join(KINDS[section])
        raise InputError(
            f"{section}.kind: {kind!r} is no subclass of wpcnsim.{base.__name__}; "
            f"name one, or {f'one of {built_in}' if built_in else 'a function'}"
        )
    if inspect.isabstract(found):
        missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
        raise InputError(f"{section}.kind: {found.__name__} must define the method {missing}")
    return found


def kind_of(section: str, cls: type) -> str:
    """The kind that names a class."""
    if cls.__module__.startswith(PLUGIN_PREFIX) and cls.__module__ in sys.modules:
        return f"{sys.modules[cls.__module__].__file__}:{cls.__qualname__}"
    name = f"{cls.__module__}:{cls.__qualname__}"
    return next((kind for kind, target in KINDS[section].items() if target == name), name)


def _load(section: str, kind: str, folder: Path) -> object:
    where, _, name = KINDS[section].get(normal_name(kind).rstrip("."), kind.strip()).rpartition(":")
    if not where and not KINDS[section]:
        raise InputError(f"{section}.kind: {kind!r} names no file; write my_file.py:{name}")
    if not where:
        mend = suggestion(normal_name(kind).rstrip("."), KINDS[section])
        raise InputError(
            f"{section}.kind: unknown kind {kind!r}; {mend} (your own class is my_file.py:MyClass)"
        )
    is_file = where.lower().endswith(".py")
    try:
        module = _run_file(folder / user_path(where)) if is_file else importlib.import_module(where)
    except Exception as error:
        cause = error.strerror if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
        if not is_file and (folder / f"{where}.py").is_file():
            cause = f"{cause}; for the file, write {where}.py:{name}"
        raise InputError(f"{section}.kind: cannot load {where}: {cause}") from error
    if not hasattr(module, name):
        wanted = type | types.FunctionType if section == PROCESSES else type
        classes = [key for key, value in vars(module).items() if isinstance(value, wanted)]
        raise InputError(f"{section}.kind: {where} has no {name}; {suggestion(name, classes)}")
    return getattr(module, name)


def _run_file(path: Path) -> types.ModuleType:
    """Run a file as a module, once for each content, so that an edit is never missed."""
    path = path.resolve()
    source = path.read_bytes()
    name = PLUGIN_PREFIX + hashlib.sha256(bytes(path) + source).hexdigest()[:16]
    if name not in sys.modules:
        module = types.ModuleType(name)
        module.__file__ = str(path)
        vars(module)["__source_digest__"] = hashlib.sha256(source).hexdigest()
        sys.modules[name] = module  # dataclasses look their module up while it runs
        try:
            exec(compile(source, path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
