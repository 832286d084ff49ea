import numpy as np
import pytest
from runs.scripted import ORIGIN, SPEED, TRAVEL, Script

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import read_stream
from gangue_sorting.model.values import Lump, Obstacles
from gangue_sorting.runs.reader import open_run

CONFIG = share_dir() / "config"


@pytest.mark.parametrize("stream", ["stones-short", "solid-short"])
def test_coal_is_recorded_with_its_outline_and_about_its_true_mass(tmp_path, stream):
    config = load_config([CONFIG / "solid.yaml"])
    coal = [lump for lump in read_stream(CONFIG / f"streams/{stream}.csv", config) if lump.coal]
    seen = []
    for number, lump in enumerate(coal, start=1):
        box = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)]) * (lump.size / 2, lump.width / 2)
        shape = lump.size, 0.0, lump.angle, True, lump.width, lump.height
        outline = lump.outline or tuple(box.ravel().tolist())
        seen.append(Lump(-number, -TRAVEL - SPEED * lump.time, lump.y, *shape, outline=outline))
    script = Script(tmp_path / "run", config=config)
    script.run_to(65)
    script.recorder.on_obstacles(Obstacles.of(ORIGIN + 65, 0.0, seen))
    script.close()
    recorded = open_run(script.folder).coal()
    assert recorded[0].outline == pytest.approx(seen[0].outline, abs=1e-4)
    errors = [one.mass / true.mass - 1 for one, true in zip(recorded, coal, strict=True)]
    assert np.median(np.abs(errors)) < 0.1
