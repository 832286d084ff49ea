import pytest
import yaml
from hardware.rig import CONFIGS

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware import budget, wiring
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.hardware.modbus.request import Request, Timing
from gangue_sorting.model.geometry import command_lifetime


@pytest.mark.parametrize("overlay", ["plant", "kinco", "tcp", "shared-bus"])
@pytest.mark.parametrize("arms", [1, 8])
def test_each_shipped_overlay_holds_its_rate(overlay, arms):
    cell = {"arms": {"count": arms}, "rail": {"x_max": 8.0}}
    config = load_config([CONFIGS / f"{overlay}.yaml"], cell)
    budget.check_budget(config)
    assert all(0 < delay < config.period for delay in budget.command_delays(config, arms - 1))
    assert 2 * config.period < budget.relay_timeout(config) <= command_lifetime(config)


def test_a_relay_that_would_drop_in_a_short_stall_gets_a_warning_with_the_remedy():
    def warnings(**arms):
        return budget.drive_warnings(load_config([CONFIGS / "kinco.yaml"], {"arms": arms}))

    (warning,) = warnings(reaction_time=0.1)
    assert "a stall of 45 ms" in warning and "arms.reaction_time: 0.13," in warning
    assert warnings(reaction_time=0.13) == []


def test_the_plant_template_has_the_default_wiring_but_for_its_ids_and_the_gearing_of_z():
    plant = load_config([CONFIGS / "plant.yaml"])
    ids = {"drives": {"first_device_id": 1}, "arm_io": {"first_device_id": 101}}
    ids["cell_io"] = {"device_id": 100}
    geared = load_config([], {"hardware": ids | {"overrides": {"z": {"travel_per_turn": 0.02}}}})
    assert wiring.all_axes(plant) == wiring.all_axes(geared)
    assert wiring.all_devices(plant) == wiring.all_devices(geared)


def test_a_transaction_costs_its_bytes_and_two_gaps():
    timing = Timing(11 / 115200, 0.00175, 0, 0.00175, 0)
    assert 1 / timing.cost(Request(23, 0, 4, 0, (0,) * 4)) == pytest.approx(148, abs=0.5)


def test_a_bus_that_is_too_slow_is_refused_with_its_sum_and_a_rate_that_it_holds():
    def at(rate):
        return load_config([CONFIGS / "shared-bus.yaml"], {"drives": {"control_rate": rate}})

    with pytest.raises(InputError, match=r"arm_1_x 8\.8 \+ .* = 42\.1 ms.* reaches 20 Hz"):
        budget.check_budget(at(50))
    with pytest.raises(InputError):
        budget.check_budget(at(21))


def test_the_narrowest_override_wins():
    overrides = {"y": {"device_id": 2}, "arm_2": {"device_id": 3}, "arm_2_y": {"device_id": 4}}
    config = load_config([], {"hardware": {"overrides": overrides}})
    assert [axis.device.device_id for axis in wiring.all_axes(config)] == [1, 2, 1, 1, 3, 4, 3, 3]


@pytest.mark.parametrize(
    ("hardware", "complaint"),
    [
        ({"drives": {"profile": "kinco-fd"}}, "no watchdog.*heartbeat_relay"),
        ({"drives": {"profile": "kinco-fd"}, "heartbeat_relay": True}, "19200 baud.*cannot hold"),
        ({"drives": {"profile": "kinco-fd", "baud_rate": 230400}}, "most is 115200"),
        ({"drives": {"profile": "blvr"}}, "no drive profile `blvr`.*blv-r, blv-r-geared, kinco-fd"),
        ({"drives": {"port": "/none/{axis}"}}, "arm_1 and arm_2 nodes"),
        ({"drives": {"port": "/none/{arm}"}}, "device_id 1"),
        ({"drives": {"port": "/none/{side}"}}, "no pattern but"),
        ({"drives": {"port": "udp://127.0.0.1:5"}}, "write a serial port"),
        ({"drives": {"port": "tcp://127.0.0.1:99999"}}, "write a serial port"),
        ({"drives": {"baud_rate": 0}}, "only for a tcp"),
        ({"drives": {"travel_per_turn": 1e-6}}, "cannot hold"),
        ({"drives": {"counts_per_turn": 10}}, "one step of the velocity"),
        ({"drives": {"device_id": 0}}, "device_id"),
        ({"overrides": {"arm1_x": {}}}, "names no device"),
        ({"overrides": {"arm_1_io": {"reversed": True}}}, "I/O module"),
        ({"arm_io": {"grip": {"channel": 1}}}, "share channel 1"),
        ({"cell_io": {"belt_permit": {"channel": 0, "inverted": True}}}, "cannot be inverted"),
    ],
)
def test_unfit_wiring_is_refused(hardware, complaint):
    with pytest.raises(InputError, match=complaint):
        budget.check_budget(load_config([], {"hardware": hardware}))


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"position": "place"}, "`place` is not under"),
        ({"first_register": 40001}, "outside Modbus's range"),
        ({"stream": [{"write": "velocity", "value": 5}]}, "must write `velocity`"),
        ({"home": [{"write": "inputs", "value": 5}]}, "must end with a `wait`"),
        ({"colour": "red"}, "colour"),
    ],
)
def test_a_faulty_profile_is_refused_by_file_and_cause(tmp_path, change, complaint):
    path = tmp_path / "mine.yaml"
    path.write_text(yaml.dump(yaml.safe_load((CONFIGS / "drives/blv-r.yaml").read_text()) | change))
    with pytest.raises(InputError, match=f"mine.yaml.*{complaint}"):
        load_profile(str(path))
