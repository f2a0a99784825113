"""Imports run one way, down the floors that docs/architecture.md describes."""

import ast
from importlib.util import resolve_name
from pathlib import Path

import pytest

import foodchain_helpers as fc

PACKAGE = Path(fc.__file__).parent
FLOORS = [
    "cli",
    "display",
    "audit",
    "analysis.theorems",
    "analysis.hopf_points",
    "analysis.continuation",
    "analysis.long_run",
    "analysis.steady",
    "solvers",
    "solvers.ensemble",
    "solvers.compiler",
    "solvers.policy",  # Every solver uses these, so they lie under them all.
    "solvers.progress",
    "solvers.cores",
    "algebra",
    "formats",
    "results",
    "model",
    "time_limit",
    "errors",
    "version",
]
MODULES = sorted(
    ".".join(path.relative_to(PACKAGE).with_suffix("").parts)
    for path in PACKAGE.rglob("*.py")
    if path.parent not in (PACKAGE, PACKAGE / "analysis") or path.stem != "__init__"
)


def depth(module):
    homes = [floor for floor in FLOORS if f"{module}.".startswith(f"{floor}.")]
    assert homes, f"{module} is on no floor"
    return FLOORS.index(max(homes, key=len))


def imported(module):
    """Every name that `module` imports, in full, inside functions too."""
    tree = ast.parse((PACKAGE / f"{module.replace('.', '/')}.py").read_text(encoding="utf-8"))
    package = f"foodchain_helpers.{module}".rpartition(".")[0]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.mark.slow
def test_no_module_imports_from_above():
    upwards = [
        f"{module} imports {name}"
        for module in MODULES
        for name in imported(module)
        if name.startswith("foodchain_helpers.")
        and depth(name.removeprefix("foodchain_helpers.")) < depth(module)
    ]
    assert upwards == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["matplotlib", "anywidget", "ipywidgets", "foodchain_helpers"])
def test_only_display_draws_or_uses_the_public_names(name):
    users = [
        module
        for module in MODULES
        if depth(module) > depth("display")
        for found in imported(module)
        if found == name or (name != "foodchain_helpers" and found.startswith(f"{name}."))
    ]
    assert users == []


def test_no_room_is_named_like_a_public_function():
    assert not {module.split(".")[0] for module in MODULES} & set(fc.__all__)
