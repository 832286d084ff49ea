"""The computer's side: ROS discovery and scheduling."""

from gangue_sorting.cell.section import Section


class Host(Section):
    """How the nodes run on this computer."""
