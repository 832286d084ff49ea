"""Ports, drives and I/O."""

from gangue_sorting.cell.section import Section


class Hardware(Section):
    """How the drives and I/O modules are wired."""
