import pytest
from host_stalls import Stall, read_stalls, time_lost
from live import host_figures


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "host_stalls.csv"
    rows = ["105.000,105.030,0", "104.990,105.020,1", "105.060,105.075,1", "90.000,90.500,0"]
    path.write_text("\n".join(["start_s,end_s,core", *rows]) + "\n")
    return path


def test_a_stall_of_both_cores_counts_once(log):
    assert read_stalls(log) == [Stall(90.0, 90.5), Stall(104.99, 105.03), Stall(105.06, 105.075)]
    assert time_lost(read_stalls(log), 105.0, 105.07) == pytest.approx(0.04)


def test_a_fault_is_charged_only_with_the_stalls_just_before_it(log):
    assert host_figures(log, start=100.0, duration=60.0, faults=[5.08, 30.0]) == {
        "stalls_over_ms": {10: 2, 20: 1, 50: 0},
        "longest_ms": 40,
        "lost_before_each_fault_ms": [55, 0],
    }
