"""What a run keeps."""

from pydantic import Field

from gangue_sorting.schema.section import Section


class Record(Section):
    """Bounds on a real plant's run folder. Simulated and mock runs keep everything."""

    trace_megabytes: float = Field(
        20.0,
        ge=0.01,
        le=1e5,
        description="`trace.csv` starts anew at this size; one older is kept.",
    )
    file_megabytes: float = Field(
        200.0, ge=0.01, le=1e5, description="The same for each of the other CSV files."
    )
    fault_seconds: float = Field(
        15.0, gt=0, le=120, description="Trace kept before and after each fault, s."
    )
    fault_traces: int = Field(50, ge=1, le=10_000, description="How many of those are kept.")
