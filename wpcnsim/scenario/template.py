"""A commented scenario with every key, made from the classes' own annotations."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from wpcnsim.base.keys import REQUIRED, Parameter, parameters_of
from wpcnsim.scenario.kinds import BASES, BUILT_IN, KINDS, TERMS, class_of
from wpcnsim.scenario.scenario import PLAIN_SECTIONS, RunSettings

_HEADER = """\
# A wpcnsim scenario. Every key is optional, and these are the defaults.
# -inf dBm is zero watts. Paths are relative to this file.
# A key marked [each] takes one value for all devices, or a list with one for each.
# A kind may also be your own class, "my_file.py:MyClass"; the scenario then runs that code.
"""
_PROCESSES = """\
# Each SimPy process of your own has a table too, with its arguments as keys.
# [[processes]]
# kind = "my_file.py:my_process\""""
_COMMENT_COLUMN = 34


def template_text() -> str:
    lines = [_HEADER, *map(_line, parameters_of(RunSettings).values())]
    for section, cls in PLAIN_SECTIONS.items():
        lines += ["", f"[{section}]", *map(_line, parameters_of(cls).values())]
    for section in BASES:
        lines += ["", f"[{section}]", *_kind_lines(section)]
    return "\n".join([*lines, "", _PROCESSES, "", *_term_lines()]) + "\n"


def _term_lines() -> Iterator[str]:
    yield "# Terms add variables, loads, rates and limits. There are none by default, and each that"
    yield "# you want has a table of its own."
    for kind in KINDS[TERMS]:
        yield from ("", f"# [[{TERMS}]]", f'# kind = "{kind}"')
        parameters = parameters_of(class_of(TERMS, kind, Path()))
        yield from (_line(parameter, active=False) for parameter in parameters.values())


def _kind_lines(section: str) -> Iterator[str]:
    default, *others = BUILT_IN[section]
    shown = parameters_of(class_of(section, default, Path()))
    yield _commented(f'kind = "{default}"', f"Or {', '.join(others)}.")
    yield from map(_line, shown.values())
    for kind in others:
        parameters = parameters_of(class_of(section, kind, Path()))
        own = [each for name, each in parameters.items() if each != shown.get(name)]
        if own:
            yield f'# With kind = "{kind}":'
            yield from (_line(parameter, active=False) for parameter in own)


def _line(parameter: Parameter, active: bool = True) -> str:
    has_value = parameter.default not in (None, REQUIRED)
    setting = f"{parameter.name} = {toml_value(parameter.default) if has_value else '...'}"
    note = parameter.description + (" [each]" if parameter.per_device else "")
    return _commented(setting if active and has_value else f"# {setting}", note)


def toml_value(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()


def _commented(setting: str, note: str) -> str:
    # Symbols become words, so that the file is plain ASCII and any shell can redirect it.
    plain = note.replace("–", "-").replace("ε", "Epsilon")
    return f"{setting:<{_COMMENT_COLUMN}} # {plain}"
