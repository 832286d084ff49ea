"""pyproject.toml, the lock and package.xml tell one story."""

import re
from xml.etree import ElementTree

import pytest
from package.checkout import ROOT
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from gangue_sorting.cli.main import main

ON_A_PLANT = ("dependencies", "bags", "canopen", "images")
GROUPS = (*ON_A_PLANT, "requires", "gymnasium", "physics", "test")
# Add a key only once `rosdep resolve KEY --os ubuntu:noble --rosdistro jazzy` has found it.
ROSDEP_KEYS = {
    "hypothesis": "python3-hypothesis",
    "matplotlib": "python3-matplotlib",
    "numpy": "python3-numpy",
    "pyserial": "python3-serial",
    "pytest": "python3-pytest",
    "pyyaml": "python3-yaml",
    "scipy": "python3-scipy",
    "selenium": "python3-selenium",
    "tornado": "python3-tornado",
    "tqdm": "python3-tqdm",
    "xacro": "xacro",
}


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


def package_keys(*kinds):
    return {
        each.text for each in ElementTree.parse(ROOT / "package.xml").iter() if each.tag in kinds
    }


def test_package_xml_names_only_python_keys_that_rosdep_is_known_to_have():
    keys = package_keys("depend", "exec_depend", "test_depend")
    assert {key for key in keys if key.startswith("python3-")} <= set(ROSDEP_KEYS.values())


def test_rosdep_or_pip_gives_a_colcon_install_all_that_a_plant_needs():
    lines = (ROOT / "requirements-colcon.txt").read_text().splitlines()
    by_pip = {Requirement(line) for line in lines if line and not line.startswith("#")}
    keys = package_keys("exec_depend")
    for wanted in (each for group in ON_A_PLANT for each in declared(group)):
        name = canonicalize_name(wanted.name)
        assert name.startswith("ros-") or wanted in by_pip or ROSDEP_KEYS.get(name) in keys, wanted


def test_the_command_names_the_packages_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    (version,) = package_keys("version")
    assert capsys.readouterr().out == f"gangue-sorting {version}\n"
