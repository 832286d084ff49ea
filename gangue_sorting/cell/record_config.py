"""What a run keeps."""

from gangue_sorting.cell.section import Section


class Record(Section):
    """Bounds on the run folder."""
