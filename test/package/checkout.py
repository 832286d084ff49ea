"""The source tree that these tests came from."""

import os
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def bare_environment():
    """A shell in which neither ./run nor any ROS 2 has been sourced. Discovery stays local."""
    inherited = ("PYTHON", "AMENT_", "CMAKE_", "COLCON_", "LD_LIBRARY", "VIRTUAL_ENV", "_ROS_")
    environment = {k: v for k, v in os.environ.items() if not k.startswith(inherited)}
    folders = environment["PATH"].split(os.pathsep)
    environment["PATH"] = os.pathsep.join(f for f in folders if not Path(f).is_relative_to(ROOT))
    return environment
