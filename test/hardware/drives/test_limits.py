"""Commands that carry the furthest point to which an axis may go."""

import math

import pytest
from hardware.rig import RUN

from gangue_sorting.hardware.drives.profile import load_profile


def furthest(rig, seconds, velocity, limit):
    positions = []
    for _ in range(round(seconds / rig.config.period)):
        rig.cycle(RUN, velocity, limit=limit)
        positions.append(rig.motors[0].position)
    return (max if velocity > 0 else min)(positions)


@pytest.mark.parametrize("overlay", [None, "tcp", "shared-bus"])
@pytest.mark.parametrize("velocity", [1.0, -1.0])
def test_an_axis_stops_on_its_limit_while_the_velocity_says_go(make_rig, overlay, velocity):
    rig = make_rig(overlay, {"hardware": {"drives": {"reversed": velocity < 0, "offset": 0.01}}})
    limit = rig.run_at(0.0).axes[0].position + 0.4 * velocity
    assert furthest(rig, 0.9, velocity, limit) == pytest.approx(limit, abs=1e-5)
    assert rig.cycle(RUN, velocity, limit=limit).axes[0].running


@pytest.mark.parametrize("cycles", [12, 18, 22])
def test_a_drive_that_hears_nothing_more_stays_within_its_limit(make_rig, cycles):
    rig = make_rig()
    limit = rig.run_at(0.0).axes[0].position + 0.3
    furthest(rig, cycles * rig.config.period, 1.0, limit)
    assert rig.motors[0].velocity > 0.3
    rig.sleep(1.0)
    assert limit - 0.1 < rig.motors[0].position < limit + 1e-5


def test_a_reversal_heads_for_the_new_limit(make_rig):
    rig = make_rig()
    limit = rig.run_at(0.5).axes[0].position - 0.05
    assert furthest(rig, 0.7, -0.5, limit) == pytest.approx(limit, abs=1e-5)


@pytest.mark.parametrize(("velocity", "ahead"), [(0.5, -0.1), (0.5, -math.inf), (0.0, 0.1)])
def test_no_speed_or_a_limit_behind_means_stand(make_rig, velocity, ahead):
    rig = make_rig()
    start = rig.run_at(0.0).axes[0].position
    rig.cycles(0.3, RUN, velocity, limit=start + ahead)
    assert rig.motors[0].position == pytest.approx(start, abs=1e-5)


@pytest.mark.parametrize(
    "keys", [{"mock": {"homed": False}}, {"hardware": {"drives": {"profile": "blv-r-geared"}}}]
)
def test_an_unhomed_or_a_geared_axis_gets_the_velocity_alone(make_rig, keys):
    rig = make_rig(keys=keys)
    limit = rig.run_at(0.0).axes[0].position + 0.01
    assert furthest(rig, 0.4, 0.5, limit) > limit + 0.01
    assert rig.cycle(RUN).axes[0].running


def test_only_a_profile_with_positioning_claims_a_limit():
    names = ("blv-r", "blv-r-geared", "kinco-fd")
    assert [load_profile(name).has_position_limit for name in names] == [True, False, False]
