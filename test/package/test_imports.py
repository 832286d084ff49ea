"""Imports point one way."""

import ast
from importlib.util import resolve_name

import pytest
from package.checkout import ROOT

PACKAGE = ROOT / "gangue_sorting"

CORE = {"cell", "perception", "planning", "control", "hardware", "runs"}
MAY_IMPORT = {
    "cell": set(),
    "perception": {"cell"},
    "planning": {"cell", "control"},
    "control": {"cell"},
    "hardware": {"cell"},
    "runs": {"cell"},
    "sim": CORE,
    "studies": CORE | {"sim"},
    "nodes": CORE | {"sim", "msg", "srv"},
    "cli": CORE | {"sim", "studies", "nodes"},
}
PLANT_NODES = ["vision", "belt", "allocator", "coordinator", "arm", "supervisor", "view"]
PLANT_COMMANDS = ["check", "jog", "tune", "operate", "status"]


def imported_names(source, package):
    """Every name that the source imports, inside functions too."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield base
            yield from (f"{base}.{alias.name}" for alias in node.names)


@pytest.fixture(scope="module")
def imports():
    """Module, as `gangue_sorting.cell.config`, to the names that it imports."""
    found = {}
    for file in PACKAGE.glob("*/**/*.py"):
        parts = file.relative_to(PACKAGE.parent).with_suffix("").parts
        names = imported_names(file.read_text(encoding="utf-8"), ".".join(parts[:-1]))
        found[".".join(parts).removesuffix(".__init__")] = set(names)
    return found


def layer(name):
    package, _, rest = name.partition(".")
    return rest.partition(".")[0] if package == PACKAGE.name else ""


def reached_from(module, imports):
    reached, waiting = set(), [module]
    while waiting:
        new = imports.get(waiting.pop(), set()) - reached
        reached |= new
        waiting += new
    return reached


def test_relative_and_late_imports_are_seen():
    source = "def late():\n    from ..sim import world\n    import rclpy.node"
    assert set(imported_names(source, "gangue_sorting.control")) == {
        "gangue_sorting.sim",
        "gangue_sorting.sim.world",
        "rclpy.node",
    }


def test_each_layer_imports_only_those_below_it(imports):
    assert {layer(module) for module in imports} == set(MAY_IMPORT)
    upward = [
        f"{module} imports {name}"
        for module, names in imports.items()
        for name in names
        if layer(name) not in {"", layer(module), *MAY_IMPORT[layer(module)]}
    ]
    assert not upward


def test_only_nodes_import_ros(imports):
    def is_ros(name):
        package = name.partition(".")[0]
        return package in ("rclpy", "launch", "launch_ros") or package.endswith(
            ("_msgs", "_srvs", "_interfaces")
        )

    assert {layer(module) for module, names in imports.items() if any(map(is_ros, names))} == {
        "nodes"
    }


@pytest.mark.parametrize(
    "entry", [f"nodes.{name}" for name in PLANT_NODES] + [f"cli.{name}" for name in PLANT_COMMANDS]
)
def test_nothing_that_runs_a_real_plant_reaches_the_simulator(entry, imports):
    module = f"gangue_sorting.{entry}"
    assert module in imports
    assert not {name for name in reached_from(module, imports) if layer(name) == "sim"}


def test_simulate_needs_no_ros(imports):
    reached = {layer(name) for name in reached_from("gangue_sorting.cli.simulate", imports)}
    assert "sim" in reached
    assert "nodes" not in reached
