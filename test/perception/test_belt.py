import math
import random

import numpy as np
import pytest

from gangue_sorting.model.detections import Detection
from gangue_sorting.model.signals import BeltReading
from gangue_sorting.model.values import BeltState
from gangue_sorting.perception.belt import BeltEstimator
from gangue_sorting.perception.encoder_scale import ScaleEstimator
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.conveyor import Conveyor

STEADY = [(0, 0.7)]
STOP = [(0, 0.7), (4, 0.7), (6, 0), (8, 0), (10, 0.7)]
RIPPLE = [(k / 10, 0.7 * (1 + 0.05 * math.sin(k / 10 * math.pi / 2))) for k in range(200)]
NO_ENCODER = Config(belt={"encoder": False})


class Rig:
    """A belt, and an encoder whose stamps jitter by 0.3 ms with rare outliers."""

    def __init__(self, profile, config=None, seed=0, period=0.02, count=5e-5, contact=False):
        config = config or Config()
        self.belt, self.estimator = Conveyor(config.belt, profile), BeltEstimator(config)
        self.rng, self.period, self.count, self.contact = (
            random.Random(seed),
            period,
            count,
            contact,
        )
        self.time = self.counted = 0.0
        self.frozen = self.silent = False
        self.reading = BeltReading()

    def run(self, seconds):
        """Each period's state, with its errors of speed and of travel."""
        rows = []
        for _ in range(round(seconds / self.period)):
            self.time += self.period
            belt, before = self.belt, self.belt.travel
            belt.advance(self.time, self.period)
            if not self.frozen:
                self.counted += belt.travel - before
            error, flagged = self.rng.gauss(0, 3e-4), 0.0
            if self.rng.random() < 0.005:
                error = self.rng.uniform(0.002, 0.006)
                flagged = error * (self.rng.random() < 0.8)
            travel = round((self.counted + belt.speed * error) / self.count) * self.count
            if not self.silent:
                self.reading = BeltReading(
                    self.time,
                    self.reading.travel if self.frozen else travel,
                    flagged,
                    belt_running=belt.running if self.contact else None,
                )
            state = self.estimator.update(self.time, self.reading, belt.permit)
            rows.append((state, state.speed - belt.speed, state.travel - belt.travel))
        states, speed_errors, travel_errors = zip(*rows, strict=True)
        return states, np.abs(speed_errors), np.abs(travel_errors)


def running(profile=STEADY, **options):
    rig = Rig(profile, **options)
    rig.run(1)
    return rig


@pytest.mark.parametrize("seed", range(3))
def test_a_steady_belt_reads_smooth_and_steady(seed):
    states, speed_errors, travel_errors = running(seed=seed).run(60)
    assert speed_errors.mean() < 0.0012
    assert travel_errors.mean() < 0.0002
    assert not any(state.unsteadiness or state.fault for state in states)


@pytest.mark.parametrize("seed", range(3))
def test_a_stop_and_a_restart_are_followed(seed):
    states, speed_errors, travel_errors = running(STOP, seed=seed, contact=True).run(14)
    at = {round(state.time, 2): state for state in states}
    assert speed_errors.max() < 0.03
    assert travel_errors.max() < 0.003
    assert not any(state.fault for state in states)
    assert at[7.0].speed == 0
    assert 0.3 < at[4.3].unsteadiness < 0.55
    assert at[12.0].unsteadiness > 0.3
    assert at[14.5].unsteadiness == 0


def test_ripple_is_followed_and_reported():
    states, speed_errors, _ = running(RIPPLE).run(18)
    assert np.percentile(speed_errors, 99) < 0.005
    assert all(0.04 < state.unsteadiness < 0.12 for state in states[100:])


@pytest.mark.parametrize("options", [{"count": 1e-3}, {"period": 0.05}, {"period": 0.005}])
@pytest.mark.parametrize("seed", range(3))
def test_other_encoders_and_rates_raise_no_false_fault(options, seed):
    states, _, travel_errors = running(STOP, seed=seed, contact=True, **options).run(12)
    assert not any(state.fault for state in states)
    assert travel_errors.max() < 0.004


def test_a_belt_that_brakes_harder_than_its_rating_is_still_followed():
    states, _, travel_errors = running([(0, 1.1), (3, 1.1), (4, 0), (5, 0), (6, 1.1)]).run(7)
    assert not any(state.fault for state in states)
    assert travel_errors.max() < 0.003


def test_a_frozen_encoder_faults_within_three_samples_and_coasts():
    rig = running()
    rig.frozen = True
    states, speed_errors, travel_errors = rig.run(1)
    assert all("stopped counting" in state.fault for state in states[2:])
    assert speed_errors.max() < 0.005
    assert travel_errors.max() < 0.005
    rig.frozen = False
    states, _, _ = rig.run(1)
    assert not any(state.fault or state.unsteadiness for state in states)
    assert states[-1].travel == pytest.approx(rig.counted, abs=0.001)


def test_the_fault_clears_once_the_belt_is_off_and_returns_if_it_restarts_uncounted():
    rig = running(contact=True)
    rig.frozen = True
    assert rig.run(0.1)[0][-1].fault
    rig.belt.permit = False
    stopped = rig.run(4)[0][-1]
    assert (stopped.fault, stopped.speed) == ("", 0)
    rig.belt.permit = True
    assert "stopped counting" in rig.run(1.2)[0][-1].fault


def test_the_camera_exposes_an_encoder_that_never_counted():
    rig = Rig(STEADY)
    rig.frozen = True
    assert not rig.run(2)[0][-1].fault
    for time in (1.0, 1.5):
        rig.estimator.on_camera_speed(time, 0.7)
    assert "stopped counting" in rig.run(0.1)[0][-1].fault


def test_a_jump_of_the_count_is_a_fault_and_moves_no_estimate_meanwhile():
    rig = running()
    rig.counted -= 0.5
    states, _, travel_errors = rig.run(1)
    first = next(n for n, state in enumerate(states) if "jumped" in state.fault)
    assert travel_errors[:first].max() < 0.002
    assert not states[-1].fault


def test_an_encoder_that_counts_backwards_names_the_key_to_change():
    assert "encoder.reversed" in Rig([(0, -0.7)]).run(0.5)[0][-1].fault


def test_a_silent_module_is_a_fault_until_it_answers():
    rig = running()
    rig.silent = True
    states, _, _ = rig.run(1)
    assert not states[3].fault
    assert "does not answer" in states[12].fault
    rig.silent = False
    states, _, travel_errors = rig.run(0.2)
    assert not any(state.fault for state in states)
    assert travel_errors.max() < 0.001


@pytest.mark.parametrize("silence", [0.3, 0.6, 0.9])
def test_a_belt_that_braked_during_a_silence_is_no_slipping_wheel(silence):
    rig = running([(0, 0.7), (1, 0.7), (2.5, 0)])
    rig.silent = True
    rig.run(silence)
    rig.silent = False
    assert not any(state.fault for state in rig.run(1)[0])


@pytest.mark.parametrize("first_travel", [-20.0, 0.0, 20.0])
def test_a_lump_seen_where_the_count_is_unknown_leaves_the_scale_alone(first_travel):
    estimator = ScaleEstimator(Config(), camera_ratio=1.0)
    estimator.on_belt(BeltState(0.0, 0.5, 0.7))
    lump = [(k / 30, -first_travel, Detection(k / 40, 0.3, 0.1)) for k in range(20)]
    for _ in range(4):
        estimator.add(lump)
    assert estimator.result.scale == 1
    assert math.isfinite(estimator.result.doubt)


@pytest.mark.parametrize(("gap", "scale"), [(0.02, 1.06), (1.3, 1.0)])
def test_a_lump_seen_across_a_stall_does_not_measure_the_scale(gap, scale):
    estimator = ScaleEstimator(Config(), camera_ratio=1.0)
    estimator.on_belt(BeltState(0.0, -0.25, 0.7))
    estimator.on_belt(BeltState(gap, 0.7 * gap - 0.25, 0.7))
    travels = [0.1 + k / 40 for k in range(20)]
    lump = [(each / 0.7, 0.06 * each, Detection(1.06 * each, 0.3, 0.1)) for each in travels]
    for _ in range(4):
        estimator.add(lump)
    assert estimator.result.scale == pytest.approx(scale)


@pytest.mark.parametrize(("seen", "warns"), [(0.705, False), (0.65, True)])
def test_slip_between_the_camera_and_the_encoder_is_a_warning(seen, warns):
    rig = running()
    for _ in range(6):
        rig.run(0.2)
        rig.estimator.on_camera_speed(rig.time, seen)
    assert any("slip" in warning for warning in rig.estimator.warnings) == warns


def test_without_an_encoder_the_permit_stops_and_restarts_the_estimate():
    rig = running(config=NO_ENCODER)
    for permit in (False, True):
        rig.belt.permit = permit
        states, speed_errors, _ = rig.run(3)
        assert speed_errors.max() < 0.01
        assert states[50].unsteadiness > 0.3
