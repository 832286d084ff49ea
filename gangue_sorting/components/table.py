"""The one list of nodes, from which `gangue-sorting up` and the launch file both start them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NodeSpec:
    name: str
    executable: str  # also its module in this package
    essential: bool = True  # the cell does not move without it


def arm_name(arm: int) -> str:
    return f"arm_{arm + 1}"


def roster(arm_count: int, mock: bool) -> list[NodeSpec]:
    services = ["allocator", "coordinator", "vision", "belt", "supervisor"]
    return [
        *(NodeSpec(name, name) for name in ["fake_hardware"] * mock + services),
        *(NodeSpec(arm_name(arm), "arm") for arm in range(arm_count)),
        NodeSpec("view", "view", essential=False),
    ]
