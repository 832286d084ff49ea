"""Whatever was public in a release, as listed in its surface.json, is still there.

Topics, services and parameters need a live cell: see test/ros/test_operating.py.
"""

from xml.etree import ElementTree

import pytest
from package.checkout import ROOT
from planning.parked_cell import ParkedCell, lump_at
from planning.plugins.test_plugins import picks
from released import surface
from released.surface import RELEASES, SECOND_FILES, broken, entries, listing

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.control.faults import NUMBERS, REMEDIES
from gangue_sorting.runs.picks import Reason
from gangue_sorting.sim.fault_injection import parse_injection

each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def test_additions_pass_and_removals_and_changes_do_not():
    released = {"a": {"b": 1}, "c": [{"d": 2}]}
    assert not broken(released, {"a": {"b": 1, "new": 0}, "c": [{"d": 2, "new": 0}]})
    assert broken(released, {"a": {}, "c": [{"d": 3}]}) == ["/a/b: gone", "/c/0/d: was 2, is 3"]
    assert broken(released, {"a": {"b": 1}, "c": []})


@pytest.mark.parametrize(("command", "released"), entries("surface", "commands"))
def test_a_command_keeps_its_options_and_requires_no_new_one(command, released):
    def required(options, place=""):
        found = {f"{place}{name}" for name, facts in options.items() if facts.get("required")}
        for name, inner in options.get("subcommands", {}).items():
            found |= required(inner, f"{name} ")
        return found

    now = surface.command_options(command)
    assert not broken(released, now)
    old_subcommands = released.get("subcommands", {})
    now["subcommands"] = {name: now["subcommands"][name] for name in old_subcommands}
    assert required(now) == required(released)


@each_release
def test_launch_arguments(release):
    now = surface.launch_defaults(ROOT / "launch" / "plant.launch.py")
    assert not broken(listing("surface", release)["launch_arguments"], now)


@each_release
def test_node_names_and_executables(release):
    every_node = {"plc": {"tcp_port": 5020}, "mock": {"camera": {"draws_images": True}}}
    nodes = cell_nodes(load_config(overrides=every_node), True)
    now = {node.name: node.executable for node in nodes}
    assert not broken(listing("surface", release)["executables"], now)
    built = (ROOT / "CMakeLists.txt").read_text().partition("foreach(node ")[2].partition(")")[0]
    assert set(built.split()) >= set(listing("surface", release)["executables"].values())


@pytest.mark.parametrize(("name", "released"), entries("surface", "interfaces"))
def test_message_fields(name, released):
    assert not broken(released, surface.interface(name))


@each_release
def test_config_keys_and_defaults(release):
    assert not broken(listing("values", release)["defaults"], load_config().model_dump(mode="json"))


@each_release
def test_shipped_configs_are_still_shipped(release):
    names = {file.name for file in (release / "config").iterdir()}
    assert {file.name for file in (ROOT / "config").iterdir()} >= names


@each_release
def test_fault_codes_and_reasons_for_a_miss(release):
    assert REMEDIES.keys() >= set(listing("surface", release)["fault_codes"])
    assert {reason.value for reason in Reason} >= set(listing("surface", release)["miss_reasons"])
    for kind in listing("surface", release)["injected_faults"]:
        assert parse_injection(f"{kind}@1:2:x", 2).kind == kind


def test_a_plcs_program_reads_the_same_registers_and_fault_numbers():
    released = listing("surface", SECOND_FILES)
    assert not broken(released["fault_numbers"], NUMBERS)
    now, step = surface.plc_registers(), "after three lumps"
    for load in ("6", "7"):  # a minute's, by the clock
        assert now[step].pop(load) == pytest.approx(released["plc"][step].pop(load), rel=0.1)
    assert not broken(released["plc"], now)


@pytest.mark.parametrize("base", ["gangue_sorting.planning.strategies.paper", "gangue_sorting.api"])
def test_the_strategy_that_the_released_manual_showed_still_picks(base):
    source, names = (SECOND_FILES / "heaviest.py.txt").read_text(), {"__name__": "heaviest"}
    exec(source.replace("gangue_sorting.planning.strategies.paper", base), names)
    near, heavy = lump_at(2.8, mass=8), lump_at(1.3, mass=9)
    assert picks(names["Hungarian"], ParkedCell([3.0]), [near, heavy])[0].lump == near
    assert picks(names["Heaviest"], ParkedCell([3.0]), [near, heavy])[0].lump == heavy


@pytest.mark.parametrize(("name", "released"), entries("surface", "python"))
def test_a_python_function_takes_the_same_calls(name, released):
    now = surface.parameters(name)
    assert not broken(released, now)
    assert all("default" in now[added] for added in now.keys() - released.keys())


@each_release
def test_frames_and_joints(release):
    robot = ElementTree.fromstring(robot_description(load_config()))
    for tag, names in listing("surface", release)["urdf"].items():
        assert {element.get("name") for element in robot.findall(tag)} >= set(names)
