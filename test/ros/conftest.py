import pytest
import yaml

from gangue_sorting.cell.loading import merged
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.values import StreamLump
from gangue_sorting.ros.runtime.real_time import keep_cores_awake

# A busy machine stalls for longer than a plant's computer may. This cell rides through 0.5 s, which
# may still cost the picks under way: so a test waits for a lump, and counts on no particular one.
PATIENT = """
arms: {reaction_time: 1.0}
drives: {control_rate: 25}
safety: {node_timeout: 3, following_error: 0.3, wrist_following_error: 3}
planning: {strategy: hungarian, commit_time: 0.2, acceleration_share: 0.6}
hardware: {reply_timeout: 0.05}
homing: {parking_speed: 1}
camera: {x_min: 0, x_max: 0.7}
rail: {x_min: 1.1, x_max: 5.1, overtravel: 1.0}
"""


@pytest.fixture(scope="session", autouse=True)
def wakeful_cores():
    """Also for the runs that do not ask for real time themselves."""
    keep_cores_awake()


@pytest.fixture(scope="session")
def patient(tmp_path_factory):
    file = tmp_path_factory.mktemp("config") / "patient.yaml"
    over_tcp = yaml.safe_load((share_dir() / "config" / "mock-tcp.yaml").read_text())
    file.write_text(yaml.safe_dump(merged(yaml.safe_load(PATIENT), over_tcp)))
    return file


@pytest.fixture(scope="session")
def one_arm(patient):
    """On a short rail, so that a stream has soon passed."""
    file = patient.with_name("one_arm.yaml")
    shorter = {"arms": {"count": 1}, "rail": {"x_max": 3.1}}
    file.write_text(yaml.safe_dump(merged(yaml.safe_load(patient.read_text()), shorter)))
    return file


@pytest.fixture
def patient_on_ptys(tmp_path):
    file = tmp_path / "patient.yaml"
    file.write_text(PATIENT)
    return file


@pytest.fixture(scope="session")
def stream_of(tmp_path_factory):
    def write(count, interval):
        file = tmp_path_factory.mktemp("stream") / "stream.csv"
        ys = (0.2, 0.6, 0.35, 0.7, 0.15)
        lumps = [
            StreamLump(f"L{n}", n * interval, ys[n % 5], 0.15, 3.0, 0.3 * (n % 5) - 0.6)
            for n in range(count)
        ]
        write_stream(file, lumps)
        return file

    return write
