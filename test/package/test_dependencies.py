"""pyproject.toml, the lock and package.xml tell one story."""

import re
from xml.etree import ElementTree

import pytest
from package.checkout import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

GROUPS = ("requires", "dependencies", "images", "physics", "test")
NO_ROSDEP_KEY = {"daqp"}
ROSDEP_KEYS = {"pyserial": "python3-serial", "pyyaml": "python3-yaml", "xacro": "xacro"}


def declared(key):
    text = (ROOT / "pyproject.toml").read_text()
    block = re.search(rf"^{key} = \[$(.*?)^]", text, re.MULTILINE | re.DOTALL)[1]
    return [Requirement(line) for line in re.findall(r'"(.*)",', block)]


@pytest.mark.parametrize("python", ["3.10", "3.11", "3.12", "3.13"])
def test_the_lock_satisfies_every_requirement(python):
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    constraints = [Requirement(line) for line in lines if not line.startswith("#")]
    machine = {"python_version": python, "python_full_version": f"{python}.1"}
    locked = {
        canonicalize_name(constraint.name): str(constraint.specifier).removeprefix("==")
        for constraint in constraints
        if not constraint.marker or constraint.marker.evaluate(machine)
    }
    for wanted in (each for key in GROUPS for each in declared(key)):
        version = locked.get(canonicalize_name(wanted.name))
        assert version and version in wanted.specifier, f"{wanted}: run tools/lock"


def test_package_xml_declares_each_python_dependency_that_has_a_rosdep_key():
    keys = {element.text for element in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    names = {canonicalize_name(wanted.name) for wanted in declared("dependencies")}
    names = {name for name in names - NO_ROSDEP_KEY if not name.startswith("ros-")}
    assert {ROSDEP_KEYS.get(name, f"python3-{name}") for name in names} <= keys
