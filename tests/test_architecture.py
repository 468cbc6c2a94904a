import ast

import pytest
from support import ROOT

import wpcnsim

PACKAGE = ROOT / "wpcnsim"
LAYERS = [
    ["base"],
    ["tracing", "physics"],
    ["planning"],
    ["bounds"],
    ["protocols", "optimizers"],
    ["scenario"],
    ["results"],
    ["network"],
    ["study", "gym"],
    ["reporting"],
    ["paper", "benchmarks"],
    ["cli"],
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module == "wpcnsim":
            yield from (getattr(wpcnsim, name.name).__module__.split(".")[1] for name in node.names)
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("wpcnsim."):
            yield node.module.split(".")[1]
        elif isinstance(node, ast.Import):
            names = [name.name.split(".") for name in node.names]
            yield from ([*parts, "cli"][1] for parts in names if parts[0] == "wpcnsim")


@pytest.mark.parametrize(
    "layer", sorted(path.parent.name for path in PACKAGE.glob("*/__init__.py"))
)
def test_imports_run_one_way(layer):
    for path in (PACKAGE / layer).rglob("*.py"):
        for other in imported_layers(path):
            assert other == layer or RANK[other] < RANK[layer], f"{path} imports {other}"


def test_harvest_then_transmit_needs_the_public_api_alone():
    assert "wpcnsim." not in (PACKAGE / "protocols/harvest_then_transmit.py").read_text()


def test_type_checkers_see_the_whole_public_api():
    tree = ast.parse((PACKAGE / "__init__.py").read_text())
    aliases = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias)}
    assert aliases - {None} == set(wpcnsim.__all__)
