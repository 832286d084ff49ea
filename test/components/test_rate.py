import pytest

from gangue_sorting.components.health import WARN
from gangue_sorting.components.rate import Rate


def test_a_skipped_beat_counts_as_lateness_and_as_a_stall():
    now = 99.999
    rate = Rate(period=0.02, phase=0.0, stall=0.05, now=now)
    for tick in range(200):
        due = rate.next_due(now)
        assert due / 0.02 == pytest.approx(round(due / 0.02))
        now = max(now, due) + 0.00095
        rate.woke(due, now)
        now += 0.09 if tick == 50 else 0.01
    health = rate.health(now)
    assert health.level == WARN
    assert health.values["stalls"] == 1
    assert health.values["lateness_max_ms"] == pytest.approx(71.9)  # it ticks at once
    assert health.values["lateness_p99_ms"] == pytest.approx(1.0)
