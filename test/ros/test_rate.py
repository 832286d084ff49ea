import time

import pytest

from gangue_sorting.components.health import ERROR, OK, STALE, WARN, Health, to_status
from gangue_sorting.ros.display.diagnostics_tree import Aggregate
from gangue_sorting.ros.runtime.rate import Rate


def test_a_skipped_beat_counts_as_lateness_and_as_a_stall(monkeypatch):
    now = 100.001
    monkeypatch.setattr(time, "monotonic", lambda: now)
    rate = Rate(period=0.02, phase=0.0, stall=0.05)
    for tick in range(200):
        due = rate.next_due()
        assert due / 0.02 == pytest.approx(round(due / 0.02))
        now = max(now, due) + 0.00095
        rate.woke(due, now)
        now += 0.09 if tick == 50 else 0.01
    health = rate.health(now)
    assert health.level == WARN
    assert health.values["stalls"] == 1
    assert health.values["lateness_max_ms"] == pytest.approx(80.95)
    assert health.values["lateness_p99_ms"] == pytest.approx(1.0)


def test_the_diagnostics_tree_shows_a_nodes_worst_part_and_then_its_silence():
    aggregate = Aggregate(["belt", "vision"])
    parts = [Health("loop"), Health("bus /dev/io", ERROR, "no answer")]
    aggregate.add(10.0, [to_status("belt", "mock", part) for part in parts])

    def levels(now):
        return {item.name: item.level[0] for item in aggregate.tree(now)}

    assert levels(11.0) == {
        "/belt": ERROR,
        "/belt/loop": OK,
        "/belt/bus  dev io": ERROR,
        "/vision": STALE,
    }
    assert set(levels(20.0).values()) == {STALE}
