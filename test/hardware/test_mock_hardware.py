"""`mock-hardware` as a process of its own, on the real clock."""

import re
import shutil
import signal
import subprocess
import sys

import canopen
import pytest
from hardware.rig import CONFIGS

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cli.main import main
from gangue_sorting.hardware import wiring
from gangue_sorting.hardware.modbus.addressing import by_bus
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.plant import FakePlant
from gangue_sorting.sim.devices.server import DeviceServer, mock_wiring
from gangue_sorting.sim.fault_injection import FaultInjector
from gangue_sorting.sim.world import World

LAUNCH = "import sys; from gangue_sorting.cli.main import main; sys.exit(main())"


@pytest.fixture
def serve(tmp_path):
    """Starts it, and afterwards sees that Ctrl-C ends it cleanly."""
    overlay, started = tmp_path / "ports.yaml", []

    def start(*files):
        words = ["mock-hardware", f"--out={overlay}", *(f"--config={file}" for file in files)]
        process = subprocess.Popen(
            [sys.executable, "-c", LAUNCH, *words],
            cwd=CONFIGS.parent,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        started.append(process)
        assert process.stdout.readline().startswith("Serving")
        return load_config([*files, overlay])

    yield start
    for process in started:
        process.send_signal(signal.SIGINT)
        assert all("fake of" in line for line in process.communicate(timeout=30)[0].splitlines())
        assert process.returncode == 0
    assert not overlay.exists()


@pytest.mark.skipif(not shutil.which("mbpoll"), reason="mbpoll, an independent master, is absent")
@pytest.mark.parametrize(
    ("overlay", "options", "counts_per_turn"),
    [
        ("bench", "-m rtu -b 230400 -P even -B -r 0xCC", 36000),
        ("kinco", "-m rtu -b 115200 -P none -r 0x3700", 65536),
        ("tcp", "-m tcp -B -r 0xCC", 36000),
    ],
)
def test_mbpoll_reads_a_fake_drives_position(serve, overlay, options, counts_per_turn):
    line = wiring.axis_wiring(serve(CONFIGS / f"{overlay}.yaml"), 0, 0).device.line
    where = ["-p", str(line.endpoint[1]), line.endpoint[0]] if line.scheme else [line.port]
    words = ["mbpoll", *f"-1 -0 -o 10 -a 1 -t 4:int {options}".split(), *where]
    printed = subprocess.run(words, capture_output=True, text=True, timeout=30, check=True).stdout
    counts = int(re.search(r"\]:\s+(-?\d+)", printed)[1])
    assert counts == round((3.0 - 2.03) / 0.04 * counts_per_turn)  # from home to its waiting place


def test_the_overlay_names_a_mock_port_for_every_device(serve, tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text(
        f"hardware: {{overrides: {{arm_2_z: {{port: {tmp_path}/real, reversed: true}}}}}}"
    )
    config = serve(own)
    assert all("/gangue-mock-" in device.line.port for device in wiring.all_devices(config))
    assert config.hardware.overrides["arm_2_z"].reversed


def test_a_mock_keeps_the_buses_but_none_of_the_real_addresses(tmp_path):
    real = load_config(
        [CONFIGS / "shared-bus.yaml"], {"hardware": {"cell_io": {"port": "tcp://plc.invalid:502"}}}
    )
    *arms, cell = by_bus(wiring.all_devices(mock_wiring(real, tmp_path)))
    assert [len(bus) for bus in arms] == [4, 1, 4, 1]
    assert all(bus[0].line.port.startswith(str(tmp_path.resolve())) for bus in arms)
    assert cell[0].line.endpoint[0] == "127.0.0.1"


def test_no_fake_is_put_in_the_place_of_a_real_port(tmp_path):
    (tmp_path / "1x").write_text("a real port")
    config = load_config([], {"hardware": {"drives": {"port": f"{tmp_path}/{{arm}}{{axis}}"}}})
    world = World(Config(), 0.0)
    with pytest.raises(InputError, match="not a mock port"):
        DeviceServer(config, FakePlant(config, world, FaultInjector(world)))
    assert (tmp_path / "1x").read_text() == "a real port"


@pytest.mark.parametrize(
    "words", ["--swap arm_1_x", "--miswire reversed:3:x", "--fault rust@1", "--out {folder}/own"]
)
def test_bad_options_are_refused_and_harm_no_file(tmp_path, capsys, words):
    (tmp_path / "own").write_text("arms: {count: 3}")
    assert main(["mock-hardware", *words.format(folder=tmp_path).split()]) == 2
    assert words.split()[0] in capsys.readouterr().err
    assert (tmp_path / "own").read_text() == "arms: {count: 3}"


def test_the_canopen_librarys_own_master_drives_a_fake(serve):
    config = serve(CONFIGS / "canopen.yaml")
    assert config.hardware.rehearsal
    address, channel = wiring.axis_wiring(config, 0, 0).device.channel.split("/")
    host, port = address.split(":")
    network = canopen.Network()
    network.NOTIFIER_CYCLE = 0.05
    with network.connect(interface="socketcand", channel=channel, host=host, port=int(port)):
        node = network.add_node(canopen.BaseNode402(1, str(CONFIGS / "drives" / "cia402.eds")))
        node.sdo.RESPONSE_TIMEOUT = 10
        assert node.sdo[0x6064].raw == round((3.0 - 2.03) / 0.04 * 131072)
        assert node.state == "SWITCH ON DISABLED"
        for word, state in (
            (6, "READY TO SWITCH ON"),
            (7, "SWITCHED ON"),
            (15, "OPERATION ENABLED"),
        ):
            node.sdo[0x6040].raw = word
            assert node.state == state
        with pytest.raises(canopen.SdoAbortedError, match="read only"):
            node.sdo.download(0x6064, 0, bytes(4))
