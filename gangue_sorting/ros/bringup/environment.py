"""The environment in which ROS processes start."""

import os
from pathlib import Path

from gangue_sorting.cell.resources import share_dir
from gangue_sorting.schema.host import Host

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
OTHER_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"


def ros_environment(host: Host) -> dict[str, str]:
    """What to lay over this process's own variables."""
    asked = None if subnet_by_default() else os.environ.get(RANGE)
    variables = {RANGE: (host.discovery or asked or "localhost").upper()}
    if host.discovery == "localhost":
        variables |= dict.fromkeys(OTHER_WAYS_OUT, "")
    if not (os.environ.get(PROFILES) or os.environ.get("FASTDDS_DEFAULT_PROFILES_FILE")):
        variables[PROFILES] = str(share_dir() / "config" / "fastdds.xml")
    # The arrays are small: more threads would only spin, and take the loops' cores.
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        variables[f"{library}_NUM_THREADS"] = "1"
    return variables


def subnet_by_default() -> bool:
    """Sourcing a system ROS 2 sets the range to SUBNET, so there it is nobody's decision."""
    prefixes = map(Path, filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)))
    return os.environ.get(RANGE) == "SUBNET" and any(
        (prefix / "share" / "ros_environment").is_dir() and not (prefix / "pyvenv.cfg").exists()
        for prefix in prefixes
    )


def is_open(variables: dict[str, str]) -> bool:
    """Whether nodes started with these variables look for other computers."""
    whole = {**os.environ, **variables}
    return whole[RANGE] not in ("LOCALHOST", "OFF") or any(map(whole.get, OTHER_WAYS_OUT))
