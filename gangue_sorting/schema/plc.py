"""The interface to the plant's PLC."""

from pydantic import Field

from gangue_sorting.schema.section import IpAddress, Section


class Plc(Section):
    """A Modbus TCP server through which a PLC operates the cell. Modbus has no password."""

    tcp_port: int | None = Field(None, ge=1, le=65535, description="Serve here. None: no PLC.")
    tcp_address: IpAddress = Field(
        "127.0.0.1", description="The address of this computer on which to listen."
    )
    heartbeat_timeout: float | None = Field(
        None,
        ge=0.2,
        le=60,
        description="The cell runs only while holding register 1 changes this often, s. "
        "None: no heartbeat.",
    )
