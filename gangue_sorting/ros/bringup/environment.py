"""The environment in which ROS processes start."""

import os
import re
import socket
from pathlib import Path

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.schema.host import Host

RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
PEERS = "ROS_STATIC_PEERS"
OTHER_WAYS_OUT = (PEERS, "ROS_DISCOVERY_SERVER")
PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"


def ros_environment(host: Host) -> dict[str, str]:
    """What to lay over this process's own variables."""
    asked = None if subnet_by_default() else os.environ.get(RANGE)
    variables = {RANGE: (host.discovery or asked or "localhost").upper()}
    if host.discovery == "localhost":
        variables |= dict.fromkeys(OTHER_WAYS_OUT, "")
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


def own_profile() -> str:
    """The user's Fast DDS profile, if there is one. Fast DDS also looks in the working folder."""
    here = Path("DEFAULT_FASTRTPS_PROFILES.xml")
    return next(filter(None, map(os.environ.get, PROFILES)), str(here) if here.exists() else "")


def udp_only(variables: dict[str, str], scratch: Path) -> dict[str, str]:
    """These variables, changed to keep Fast DDS off shared memory while reaching no further.

    A tool that joins over shared memory can block every publisher for a third of a second, which
    trips the watchdogs. The range LOCALHOST always adds that transport, so a profile replaces it.
    For new processes only: Fast DDS reads profiles once, and without one SYSTEM_DEFAULT is open.
    """
    # Imported here so that the commands which start no node do not load ROS.
    from rclpy.utilities import get_rmw_implementation_identifier

    if variables[RANGE] != "LOCALHOST":
        return variables | {TRANSPORTS: os.environ.get(TRANSPORTS) or "UDPv4"}
    if own_profile() or "fastrtps" not in get_rmw_implementation_identifier():
        return variables
    profile = share_dir() / "config" / "fastdds.xml"
    if not profile.is_file():
        raise InputError(f"{profile} is missing: install the package again")
    # The older ROS_LOCALHOST_ONLY overrides the range and the peers.
    if is_open(variables) and os.environ.get("ROS_LOCALHOST_ONLY") != "1":
        text = _with_static_peers(profile.read_text(encoding="utf-8"))
        profile = scratch / profile.name
        profile.write_text(text, encoding="utf-8")
    chosen = dict.fromkeys(PROFILES, str(profile))
    return variables | chosen | {RANGE: "SYSTEM_DEFAULT", "ROS_LOCALHOST_ONLY": ""}


def _with_static_peers(profile: str) -> str:
    """The profile on every interface, with the peers that ROS ignores under SYSTEM_DEFAULT."""
    peers = "<initialPeersList>"
    for name in filter(None, os.environ.get(PEERS, "").split(";")):
        try:
            address = socket.gethostbyname(name)
        except (OSError, UnicodeError):
            raise InputError(f"{PEERS}: no IPv4 address was found for {name!r}") from None
        peers += f"<locator><udpv4><address>{address}</address></udpv4></locator>"
    profile = re.sub(r"(?s)<interfaceWhiteList>.*</interfaceWhiteList>", "", profile)
    return profile.replace("<initialPeersList>", peers)
