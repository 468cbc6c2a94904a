"""The API page, from the signatures, docstrings and fields' comments of the public names."""

import ast
import dataclasses
import inspect
import re
import textwrap

import wpcnsim
import wpcnsim.gym
from wpcnsim.base.parameters import Parameterized
from wpcnsim.network.device import Device
from wpcnsim.network.hap import Hap
from wpcnsim.network.ris import Ris
from wpcnsim.network.station import Station
from wpcnsim.scenario.kinds import BASES

_HEAD = """\
# The Python API

The public API is what `import wpcnsim` and `import wpcnsim.gym` offer, and it is kept from release
to release. Every other module, and every name that starts with `_`, is private. Arrays are
read-only. This page is made from the docstrings.
"""
_SECTIONS = {
    "Scenarios and runs": ("scenario", "network", "bounds"),
    "Results and studies": ("results", "reporting", "study", "paper"),
    "What parts receive and return": ("planning", "physics"),
    "Errors and annotations": ("base",),
}
_MADE = (
    "Scenario",
    "Simulation",
    "Study",
    "Stream",
    "Interval",
    "Layout",
    "Groupings",
    "gym.WpcnEnv",
)
_NODES = Hap, Station, Ris, Device
_INNER = ("hear", "advance", "end_interval", "expected_w")


def _signature(function):
    parameters = inspect.signature(function).parameters.values()
    bare = (each.replace(annotation=each.empty) for each in parameters if each.name != "self")
    return str(inspect.Signature([each for each in bare if each.name[0] != "_"]))


def _prose(thing):
    """With its lists of arguments as Markdown."""
    text = (
        inspect.cleandoc(vars(thing).get("__doc__") or "")
        if inspect.isclass(thing)
        else inspect.getdoc(thing)
    )
    if not text or text.startswith(f"{thing.__name__}("):  # a dataclass's own
        return ""
    text = re.sub(r"^(Args|Attributes):\n", "\n", text, flags=re.M)
    text = re.sub(r"^    (\w[\w, ]*): ", lambda found: f"- `{found[1]}`: ", text, flags=re.M)
    return re.sub(r"\n{3,}", "\n\n", re.sub(r"^ {8,}", "  ", text, flags=re.M)).strip()


def _members(cls):
    source = textwrap.dedent(inspect.getsource(cls))
    has_fields = dataclasses.is_dataclass(cls) or issubclass(cls, tuple)
    plain = []
    for node in ast.parse(source).body[0].body:
        if isinstance(node, ast.AnnAssign) and has_fields and not issubclass(cls, Parameterized):
            name, line = node.target.id, source.splitlines()[node.end_lineno - 1]
            comment = line.partition("  # ")[2]
        elif isinstance(node, ast.FunctionDef) and "setter" not in ast.unparse(node.decorator_list):
            name, comment = node.name, " ".join((ast.get_docstring(node) or "").split())
            name += _signature(member) if inspect.isfunction(member := getattr(cls, name)) else ""
        else:
            continue
        if name[0] != "_" and name.partition("(")[0] not in _INNER:
            if comment:
                yield f"- `{name}`: {comment}"
            else:
                plain.append(f"`{name}`")
    if plain:
        yield f"- {', '.join(plain)}"


def _entry(name, thing):
    if not (inspect.isclass(thing) or inspect.isfunction(thing)):
        return f"### `{name}`\n\nAnnotates a key that takes one number, or one for each device.\n"
    made = thing.__init__ if name in _MADE else thing
    call = _signature(made) if inspect.isfunction(made) else ""
    members = "\n".join(_members(thing)) if inspect.isclass(thing) else ""
    parts = f"### `{name}`", call and f"`{name}{call}`", _prose(thing), members
    return "\n\n".join(filter(None, parts)) + "\n"


def _cell(cls):
    return " ".join(_prose(cls).partition("\n\n")[0].split()).replace("|", r"\|")


def api_page():
    public = {name: getattr(wpcnsim, name) for name in wpcnsim.__all__}
    parts = [
        "## Parts\n\nSubclass these, as in [Extending](extending.md). The arguments of a built-in "
        "class are [the keys](scenarios.md#keys) of its kind.\n"
    ]
    for base in (*BASES.values(), wpcnsim.Term):
        own = {
            n: each
            for n, each in public.items()
            if inspect.isclass(each) and issubclass(each, base)
        }
        rows = (f"| `{name}` | {_cell(each)} |" for name, each in own.items() if each is not base)
        parts += [
            _entry(base.__name__, base),
            "\n".join(["| Built in | |", "| --- | --- |", *rows, ""]),
        ]
        public = {name: each for name, each in public.items() if name not in own}
    pages = [_HEAD]
    for title, layers in _SECTIONS.items():
        pages += parts * title.startswith("What") + [f"## {title}\n"]
        for layer in layers:
            names = (name for name in public if wpcnsim._MODULE_OF[name].startswith(f"{layer}."))
            pages += [_entry(name, public[name]) for name in names]
    pages.append("## Nodes\n\nA `Simulation` has these as `hap`, `ris` and `devices[k]`.\n")
    pages += [_entry(node.__name__, node) for node in _NODES]
    pages.append("## Gymnasium\n")
    pages += [_entry(f"gym.{name}", getattr(wpcnsim.gym, name)) for name in wpcnsim.gym.__all__]
    return "\n".join(pages)
