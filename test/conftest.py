"""What every test runs under."""

import gc
import os
import shutil
import signal

import pytest
from hypothesis import HealthCheck, settings
from selenium import webdriver

# Each marker goes to the tests whose ids begin so. A test may also be marked in place.
MARKED = {
    "live": ("ros/", "hardware/test_mock_hardware.py", "package/test_wheel.py"),
    "slow": (
        "control/test_any_sequence.py",
        "control/test_cell_state.py::test_an_arm_leaves",
        "control/test_stalls.py::test_whenever",
        "control/test_cell_state.py::test_homing_is_safe",
        "control/test_cell_state.py::test_the_others_sort",
        "control/test_faults.py::test_a_jam",
        "control/test_faults.py::test_when_a_drivers_process_dies",
        "control/test_restarts.py",
        "control/test_silent_drives.py",
        "control/test_stalls.py::test_a_longer_stall",
        "control/test_stalls.py::test_nothing_resumes",
        "control/test_stalls.py::test_with_auto_resume",
        "control/test_wrong_model.py",
        "components/test_plc.py::test_aborted_is_not_shown",
        "control/test_stalls.py::test_a_stall_of_half",
        "control/test_stalls.py::test_under_load",
        "hardware/canopen/test_can_config.py::test_a_cell_sorts",
        "hardware/commissioning/",
        "inputs/test_stone_generator.py",
        "perception/test_tracker.py::test_an_hour",
        "sim/test_conveyor.py",
        "sim/test_short_cycles.py",
        "sim/test_stepped.py::test_gap_and_braking_hold_on_random_cells",
        "sim/test_stepped.py::test_grasps_follow_a_belt_that_changes",
        "imaging/test_images.py::test_a_run",
        "sim/test_physics.py",
        "sim/test_solid.py::test_a_made_up_stream",
        "studies/test_campaign.py",
        "studies/test_study_command.py",
    ),
}

# The same examples on every run, and no clock: a busy machine must not fail a property.
settings.register_profile(
    "quick",
    max_examples=50,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")

# A shell's background job ignores Ctrl-C, and so would every process that a test starts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Whatever the shell was set up for, a test must never reach a real cell.
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
for way_out in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
    os.environ.pop(way_out, None)


@pytest.fixture(scope="module")
def browser():
    # Named outright, so that Selenium never goes looking for one to download.
    binary = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), ""
    )
    if not (binary and (driver := shutil.which("chromedriver"))):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = binary
    for flag in (
        "--headless=new",
        "--no-sandbox",
        "--disable-dev-shm-usage",
        "--force-prefers-reduced-motion",
        "--window-size=1300,1000",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE localhost, EXCLUDE 127.0.0.1",
    ):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.hookimpl(tryfirst=True)  # before -m selects
def pytest_collection_modifyitems(items):
    for item in items:
        for marker, beginnings in MARKED.items():
            if item.nodeid.removeprefix("test/").startswith(beginnings):
                item.add_marker(marker)
        if "browser" in item.fixturenames:
            item.add_marker("slow")
        # One worker runs a whole group. A file's tests share fixtures, and two cells side by side
        # would take every core at real-time priority and starve their own planners.
        # The wheel's test is nearly all building, which need not hold up the others.
        in_turn = item.get_closest_marker("live") and item.path.stem != "test_wheel"
        item.add_marker(pytest.mark.xdist_group("live" if in_turn else item.path.stem))
    items.sort(key=lambda item: not item.get_closest_marker("live"))


def pytest_collection_finish():
    gc.freeze()  # or each full collection during a simulation walks every test and module
