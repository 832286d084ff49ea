import pytest

from gangue_sorting.model.geometry import Y, Z, stop_bounds, strip_centres
from gangue_sorting.model.timing import Timing
from gangue_sorting.schema.config import Config

CONFIG = Config()


def test_a_velocity_only_z_takes_longer_over_the_same_stroke():
    quick, slow = Timing(CONFIG), Timing(CONFIG, {Z})
    assert (slow.descent.final, slow.lift.final) == (0, quick.height)
    assert slow.descent.end > quick.descent.end and slow.lift.end > quick.lift.end
    assert slow.tracking_time > quick.tracking_time and slow.y == quick.y


def test_a_velocity_only_y_can_coast_past_the_strip_and_stay_in_its_travel():
    quick, slow = Timing(CONFIG), Timing(CONFIG, {Y})
    room = strip_centres(CONFIG)[0] - stop_bounds(CONFIG)[Y][0]
    assert slow.y.forward_speed * slow.coast_time < room < quick.y.forward_speed * slow.coast_time
    assert slow.z_cycle == pytest.approx(quick.z_cycle)
