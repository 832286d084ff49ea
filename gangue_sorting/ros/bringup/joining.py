"""How a node finds its stack: from its launcher, or by its domain and namespace."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.ros.bringup.arguments import NO_SIM_TIME, asks_for_mock, config_of, truth
from gangue_sorting.ros.bringup.locks import (
    Holder,
    cell_name,
    holder_of,
    ros_domain,
    ros_namespace,
)
from gangue_sorting.ros.bringup.manifest import MANIFEST_VARIABLE, Manifest, fingerprint
from gangue_sorting.ros.bringup.parameter_files import RosArguments

START_UP_TIME = 60.0  # s that a stack may take over its checks


def find_stack(arguments: RosArguments) -> Manifest:
    """A node that runs alone joins the stack in its namespace, or else has one made."""
    given = dict(arguments.parameters)
    if truth(given, "use_sim_time"):
        raise InputError(NO_SIM_TIME)
    if file := os.environ.get(MANIFEST_VARIABLE):
        if manifest := _read(file):
            return manifest
        raise InputError("its launcher has ended")
    if arguments.name == "fake_hardware":
        given["use_mock_hardware"] = asks_for_mock(given, default=True)
    namespace = ros_namespace(arguments.namespace)
    name, give_up = cell_name(ros_domain(), namespace), time.monotonic() + START_UP_TIME
    while time.monotonic() < give_up:
        if (cell := holder_of(name)) is None:
            _start_keeper(given, namespace)
        elif manifest := _read(cell.manifest):
            _refuse_another_cell(given, cell, manifest)
            return manifest
        time.sleep(0.05)
    raise InputError(f"the stack in {name} does not answer")


def _read(file: str) -> Manifest | None:
    try:
        return Manifest.model_validate_json(Path(file).read_bytes())
    except FileNotFoundError:
        return None
    except PermissionError:
        raise InputError("the cell in this domain and namespace belongs to another user") from None


def _refuse_another_cell(given: dict[str, object], cell: Holder, manifest: Manifest) -> None:
    if asks_for_mock(given, default=cell.mock) != cell.mock:
        raise InputError(
            f"use_mock_hardware is {str(not cell.mock).lower()}, but {cell} is running. "
            "End it, or take another namespace or ROS_DOMAIN_ID"
        )
    if given.get("config") and fingerprint(config_of(given)) != manifest.fingerprint:
        raise InputError(
            f"config:={given['config']} differs from that of {cell}. "
            "Leave it out to join that cell, or take another namespace or ROS_DOMAIN_ID"
        )


def _start_keeper(given: dict[str, object], namespace: str) -> None:
    """Returns once it holds the stack's name, or has found that another does."""
    command = [sys.executable, "-m", "gangue_sorting.ros.bringup.keeper", namespace]
    keeper = subprocess.Popen(
        [*command, json.dumps(given)],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        env={**os.environ, "PYTHONSAFEPATH": "1"},
        start_new_session=True,  # Ctrl-C is for the node alone
    )
    assert keeper.stdout
    with keeper.stdout as answer:
        refusal = json.loads(answer.readline() or '"the stack could not be set up"')
    if refusal:
        raise InputError(refusal)
