"""The files and faults of a mock run. The launcher reads them first, to refuse bad ones early."""

from pathlib import Path

from gangue_sorting.inputs.streams import read_belt_profile, read_stream
from gangue_sorting.perception.recordings import read_recording
from gangue_sorting.ros.bringup.manifest import Request
from gangue_sorting.schema.config import Config
from gangue_sorting.sim.devices.server import mock_wiring
from gangue_sorting.sim.fake_hardware import Scenario
from gangue_sorting.sim.fault_injection import parse_injection


def read_scenario(request: Request) -> Scenario:
    config = request.config
    return Scenario(
        read_stream(request.stream, config) if request.stream else None,
        read_belt_profile(request.belt_profile, config) if request.belt_profile else [],
        [parse_injection(text, config.arms.count) for text in request.faults],
        request.seed,
    )


def prepare_mock(request: Request, scratch: Path) -> Config:
    """The config with every port pointed at the fake devices."""
    read_scenario(request)
    if replay := request.config.detector.replay_file:
        read_recording(Path(replay), request.config)
    return mock_wiring(request.config, scratch / "ports")
