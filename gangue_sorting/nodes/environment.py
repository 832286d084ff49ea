"""The environment in which ROS processes start."""

import os

from gangue_sorting.cell.host_config import Host
from gangue_sorting.cell.resources import share_dir

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
OTHER_WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")
PROFILES = "FASTRTPS_DEFAULT_PROFILES_FILE"


def ros_environment(host: Host) -> dict[str, str]:
    """What to lay over this process's own variables."""
    variables = {RANGE: (host.discovery or os.environ.get(RANGE) or "localhost").upper()}
    if host.discovery == "localhost":
        variables |= dict.fromkeys(OTHER_WAYS_OUT, "")
    if not (os.environ.get(PROFILES) or os.environ.get("FASTDDS_DEFAULT_PROFILES_FILE")):
        variables[PROFILES] = str(share_dir() / "config" / "fastdds.xml")
    # The arrays are small: more threads would only spin, and take the loops' cores.
    for library in ("OPENBLAS", "OMP", "MKL", "NUMBA"):
        variables[f"{library}_NUM_THREADS"] = "1"
    return variables


def is_open(variables: dict[str, str]) -> bool:
    """Whether nodes started with these variables look for other computers."""
    whole = {**os.environ, **variables}
    return whole[RANGE] not in ("LOCALHOST", "OFF") or any(map(whole.get, OTHER_WAYS_OUT))
