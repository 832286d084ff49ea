"""The computer's side: ROS discovery and scheduling."""

from typing import Literal

from pydantic import Field

from gangue_sorting.schema.section import Section


class Host(Section):
    """How the nodes run on this computer."""

    discovery: Literal["localhost", "subnet"] | None = Field(
        None,
        description="How far ROS discovery reaches. None: as ROS_AUTOMATIC_DISCOVERY_RANGE and "
        "ROS_STATIC_PEERS say, and this host alone where they are not set. The SUBNET that "
        "sourcing a system ROS 2 sets does not count.",
    )
    real_time: bool = Field(
        True,
        description="Run the control loops under SCHED_FIFO and keep the cores from sleeping, "
        "where the system permits it.",
    )
