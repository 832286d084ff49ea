"""Whatever was public in release 0.1.0, as listed in files/surface.json, is still there.

Topics, services and parameters need a live cell: see test/ros/test_operating.py.
"""

from xml.etree import ElementTree

import pytest
from package.checkout import ROOT
from released import surface
from released.surface import broken

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.urdf import robot_description
from gangue_sorting.components.table import cell_nodes
from gangue_sorting.control.faults import REMEDIES
from gangue_sorting.runs.picks import Reason
from gangue_sorting.sim.fault_injection import parse_injection

RELEASED = surface.listing("surface")


def test_additions_pass_and_removals_and_changes_do_not():
    released = {"a": {"b": 1}, "c": [{"d": 2}]}
    assert not broken(released, {"a": {"b": 1, "new": 0}, "c": [{"d": 2, "new": 0}]})
    assert broken(released, {"a": {}, "c": [{"d": 3}]}) == ["/a/b: gone", "/c/0/d: was 2, is 3"]
    assert broken(released, {"a": {"b": 1}, "c": []})


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_a_command_keeps_its_options_and_requires_no_new_one(command):
    def required(options, place=""):
        found = {f"{place}{name}" for name, facts in options.items() if facts.get("required")}
        for name, inner in options.get("subcommands", {}).items():
            found |= required(inner, f"{name} ")
        return found

    released, now = RELEASED["commands"][command], surface.command_options(command)
    assert not broken(released, now)
    old_subcommands = released.get("subcommands", {})
    now["subcommands"] = {name: now["subcommands"][name] for name in old_subcommands}
    assert required(now) == required(released)


def test_launch_arguments():
    now = surface.launch_defaults(ROOT / "launch" / "plant.launch.py")
    assert not broken(RELEASED["launch_arguments"], now)


def test_node_names_and_executables():
    now = {node.name: node.executable for node in cell_nodes(load_config(), True)}
    assert not broken(RELEASED["executables"], now)
    built = (ROOT / "CMakeLists.txt").read_text().partition("foreach(node ")[2].partition(")")[0]
    assert set(built.split()) >= set(RELEASED["executables"].values())


@pytest.mark.parametrize("name", RELEASED["interfaces"])
def test_message_fields(name):
    assert not broken(RELEASED["interfaces"][name], surface.interface(name))


def test_config_keys_and_defaults():
    assert not broken(surface.listing("values")["defaults"], load_config().model_dump(mode="json"))


def test_shipped_configs_are_still_shipped():
    names = {file.name for file in (surface.FILES / "config").iterdir()}
    assert {file.name for file in (ROOT / "config").iterdir()} >= names


def test_fault_codes_and_reasons_for_a_miss():
    assert REMEDIES.keys() >= set(RELEASED["fault_codes"])
    assert {reason.value for reason in Reason} >= set(RELEASED["miss_reasons"])
    for kind in RELEASED["injected_faults"]:
        assert parse_injection(f"{kind}@1:2:x", 2).kind == kind


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_python_function_takes_the_same_calls(name):
    released, now = RELEASED["python"][name], surface.parameters(name)
    assert not broken(released, now)
    assert all("default" in now[added] for added in now.keys() - released.keys())


def test_frames_and_joints():
    robot = ElementTree.fromstring(robot_description(load_config()))
    for tag, names in RELEASED["urdf"].items():
        assert {element.get("name") for element in robot.findall(tag)} >= set(names)
