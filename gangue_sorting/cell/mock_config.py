"""The simulated machine. A real plant ignores all of it."""

from pydantic import Field

from gangue_sorting.cell.section import Section


class Mock(Section):
    """How the simulated machine starts and misbehaves."""

    homed: bool = Field(True, description="Whether the drives know their positions at power-up.")
    start_x: tuple[float, ...] = Field(
        (), description="Where each arm stands at power-up, m. Empty: at its waiting place."
    )
    start_z: float | None = Field(None, description="Tool height at power-up, m. None: raised.")
