import pytest
from runs.scripted import Script

from gangue_sorting.cell.loading import load_config
from gangue_sorting.report.html import write_report
from gangue_sorting.runs.reader import open_run


@pytest.mark.parametrize("rehearsal", [False, True])
def test_only_a_run_on_real_devices_is_called_a_real_plant(tmp_path, rehearsal):
    script = Script(tmp_path, "plant", load_config([], {"hardware": {"rehearsal": rehearsal}}))
    script.run_to(2, step=0.02, arms=True)
    script.close()
    assert open_run(tmp_path).summary["mode"] == ("rehearsal" if rehearsal else "plant")
    page = write_report([tmp_path]).read_text(encoding="utf-8")
    assert ("rehearsal on mock hardware" in page, "real plant" in page) == (
        rehearsal,
        not rehearsal,
    )
