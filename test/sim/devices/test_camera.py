import numpy as np
import pytest

from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.camera import FakeCamera
from gangue_sorting.sim.world import World

LUMPS = [StreamLump(str(n), float(n), 0.4, 0.15, 3.4, 0.2) for n in range(30)]


def film(lumps=LUMPS, **flaws):
    """Each frame of 30 s, with its time of arrival."""
    config = Config(mock={"camera": flaws})
    world = World(config, 0.0, lumps)
    camera, frames = FakeCamera(config, world), []
    world.begin()
    for step in range(1, 6001):
        world.advance(step / 200)
        frames += [(world.time, frame) for frame in camera.step()]
    return frames


def count(frames, label="gangue"):
    return sum(seen.label == label for _, frame in frames for seen in frame.detections)


def test_the_default_has_the_configured_rate_latency_and_noise():
    frames = film()
    errors = [seen.x - 0.7 * ((f.time + 1e-9) % 1) for _, f in frames for seen in f.detections]
    assert len(frames) == pytest.approx(900, abs=3)
    assert all(0.0799 < arrival - frame.time < 0.0851 for arrival, frame in frames)
    assert abs(np.mean(errors)) < 0.0004
    assert np.std(errors) == pytest.approx(0.003, rel=0.1)


def test_each_flaw_appears_at_its_configured_rate():
    assert count(film(miss_rate=0.2)) == pytest.approx(0.8 * count(film()), rel=0.06)
    frames = film((), ghost_rate=0.1, delivery_jitter=0.03, coal_rate=2)
    assert count(frames) == pytest.approx(90, rel=0.3)
    assert count(frames, "coal") == pytest.approx(900, rel=0.4)
    assert np.ptp([arrival - frame.time for arrival, frame in frames]) > 0.055
