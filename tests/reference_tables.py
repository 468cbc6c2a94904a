"""The parts of the docs that are made from the code. Run this file to rewrite them."""

import json
import re
from pathlib import Path

from api_page import api_page

from wpcnsim.base.keys import REQUIRED, parameters_of
from wpcnsim.results.variables import OPTIONAL, VARIABLES
from wpcnsim.scenario.kinds import BUILT_IN, KINDS, class_of
from wpcnsim.scenario.scenario import PLAIN_SECTIONS, RunSettings
from wpcnsim.scenario.template import toml_value

DOCS = Path(__file__).parents[1] / "docs"
PROCESSES = "Each is [a function or a class of your own](extending.md#processes-of-your-own).\n"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def key_table(parameters):
    rows = []
    for each in parameters:
        absent = {None: "", REQUIRED: "required"}
        default = (
            absent[each.default] if each.default in absent else f"`{toml_value(each.default)}`"
        )
        rows.append([f"`{each.name}`", default, each.description + " *each*" * each.per_device])
    return table(["Key", "Default", "Meaning"], rows) if rows else ""


def keys():
    parts = ["### Top level\n", key_table(parameters_of(RunSettings).values())]
    for section, cls in PLAIN_SECTIONS.items():
        parts += [f"### `[{section}]`\n", key_table(parameters_of(cls).values())]
    for section, kinds in BUILT_IN.items():
        parts.append(f"### `[{section}]`\n")
        first = None
        for kind in kinds:
            own = parameters_of(class_of(section, kind, Path()))
            shared = [name for name in own if own[name] == (first or {}).get(name)]
            also = f", which also takes {', '.join(f'`{name}`' for name in shared)}" * bool(shared)
            parts += [
                f'`kind = "{kind}"`{also}\n',
                key_table(each for name, each in own.items() if name not in shared),
            ]
            first = own if first is None else first
    parts.append("### `[[terms]]`\n")
    for kind in KINDS["terms"]:
        own = parameters_of(class_of("terms", kind, Path()))
        parts += [f'`kind = "{kind}"`\n', key_table(own.values())]
    parts += ["### `[[processes]]`\n", PROCESSES]
    return "\n".join(filter(None, parts))


def variables():
    rows = [
        [
            f"`{name}`",
            ", ".join(each.dims),
            each.units,
            each.meaning
            + "".join(f" Kept with {key}." for key in OPTIONAL if name in OPTIONAL[key]),
        ]
        for name, each in VARIABLES.items()
    ]
    own = "frame, and device or `NAME_axis_0` and on", "by its name's end"
    rows.append(["A term's `NAME`", *own, "Its variable, as it was planned."])
    return table(["Variable", "Dimensions", "Unit", "Meaning"], rows)


def with_fresh_tables(text):
    def fresh(found):
        make = {"keys": keys, "variables": variables}[found[1]]
        return f"<!-- table: {found[1]} -->\n{make()}<!-- end -->"

    text, count = re.subn(r"<!-- table: (\w+) -->.*?<!-- end -->", fresh, text, flags=re.S)
    assert count == 1
    return text


def notebook():
    """The tutorial, in which the cells draw the pictures."""
    text = re.sub(r"^!\[.*\n", "", (DOCS / "tutorial.md").read_text("utf-8"), flags=re.M)
    cells = []
    for number, part in enumerate(re.split(r"```(?:python)?\n", text)):
        code = {"cell_type": "code", "outputs": [], "execution_count": None}
        kind = code if number % 2 else {"cell_type": "markdown"}
        source = part.strip().splitlines(keepends=True)
        cells.append(kind | {"id": f"cell-{number}", "metadata": {}, "source": source})
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    book = {"cells": cells, "metadata": kernel, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(book, indent=1, ensure_ascii=False) + "\n"


def fresh_text(name):
    if name in WHOLE:
        return WHOLE[name]()
    return with_fresh_tables((DOCS / name).read_text("utf-8"))


WHOLE = {"api.md": api_page, "tutorial.ipynb": notebook}
PAGES = ["scenarios.md", "results.md", *WHOLE]

if __name__ == "__main__":
    for name in PAGES:
        (DOCS / name).write_text(fresh_text(name), "utf-8")
