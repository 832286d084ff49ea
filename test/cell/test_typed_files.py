"""Nothing in a typed file is dropped or reinterpreted silently."""

import pytest

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.text import read_text
from gangue_sorting.hardware.drives.profile import load_profile
from gangue_sorting.hardware.wiring import all_devices


@pytest.fixture
def typed(tmp_path):
    def write(text, encoding="utf-8"):
        (file := tmp_path / "typed.yaml").write_bytes(text.encode(encoding))
        return file

    return write


@pytest.mark.parametrize(
    "text",
    [
        "detector: {class_names: [coal，gangue]}\nbelt: {speed：0。8}",
        "detector:\n  class_names：【coal、gangue】 ＃ 类别，\nbelt：｛speed：０．８｝",
        "detector:\n  class_names: [“coal”, ‘gangue’]\nbelt: {speed: 0.8}",
        "detector:\n  class_names:\n    － coal\n    － gangue\nbelt: {speed: 0.8}",
    ],
)
def test_chinese_punctuation_is_read(typed, text):
    config = load_config([typed(text)])
    assert (config.detector.class_names, config.belt.speed) == (("coal", "gangue"), 0.8)


def test_punctuation_inside_a_name_stays(typed):
    text = "detector:\n  replay_file: /数据【1】，a.csv\n  class_names: ['a，b']"
    detector = load_config([typed(text)]).detector
    assert (detector.replay_file, detector.class_names) == ("/数据【1】，a.csv", ("a，b",))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("planning.strategy = fifo\narms:\n  count: 1", "line 1.*`planning: {strategy: fifo}`"),
        ("planning.strategy fifo\narms:\n  count: 1", "line 1.*`planning: {strategy: fifo}`"),
        ("arms:\n  count＝1", "line 2.*`count: 1`"),
        ("detector:\n  gangue_labels: gangue，rock", r"line 2.*\[gangue, rock]"),
        ("detector:\n  gangue_labels: gangue\n    rock", "line 3: this would be read as more"),
    ],
)
def test_a_mistyped_line_is_shown_its_right_form(typed, text, message):
    with pytest.raises(InputError, match=message):
        load_config([typed(text)])


def test_a_title_is_skipped_aloud(typed, caplog):
    assert load_config([typed("Cell 3\narms: {count: 1}")]).arms.count == 1
    assert "line 1: 'Cell 3' is taken for a title" in caplog.text


@pytest.mark.parametrize("address", ["0102", "102", "0x66", "0b110_0110"])
def test_a_profiles_numbers_are_read_as_a_configs(typed, address):
    file = typed(f"base: blv-r\nregisters:\n  trigger: {{address: {address}, scale: 1000}}")
    assert load_profile(str(file)).registers["trigger"].address == 102


def test_a_profiles_mistakes_name_their_line(typed):
    with pytest.raises(InputError, match="line 3: word_order is already given"):
        load_profile(str(typed("base: blv-r\nword_order: low-first\nword_order: high-first")))
    with pytest.raises(InputError, match="line 2: word_order"):
        load_profile(str(typed("base: blv-r\nword_order: sideways")))


@pytest.mark.parametrize("unit", [0, 255])
def test_any_unit_id_is_taken_over_tcp_alone(unit):
    def devices(port):
        keys = {"port": port, "device_id": unit}
        return all_devices(load_config([], {"hardware": {"cell_io": keys}}))

    assert unit in [device.device_id for device in devices("tcp://127.0.0.1:15000")]
    with pytest.raises(InputError, match="only for a tcp:// port"):
        devices("rtu+tcp://127.0.0.1:15000")


@pytest.mark.parametrize(
    ("word", "encoding", "name"),
    [
        *((word, "cp1251", "Windows-1251") for word in ("порода 1", "Уголь", "ПОРОДА")),
        *((word, "gbk", "GBK") for word in ("矸石", "煤块", "编号,时间")),
        ("Größe", "cp1252", "Windows-1252"),
    ],
)
def test_a_legacy_encoding_is_read_and_named(typed, caplog, word, encoding, name):
    assert read_text(typed(f"id\n{word}\n", encoding)) == f"id\n{word}\n"
    assert name in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "plc:\n  heartbeat_timeout:\n",
            "line 2: plc.heartbeat_timeout has no value, which means: no heartbeat.",
        ),
        (
            "Hardware:\n  cell-io:\n    air_pressure:  # todo\n",
            "air_pressure has no value, which means: not wired.",
        ),
        ("plc: {heartbeat_timeout: null}\nbelt:\n", ""),
    ],
)
def test_a_blank_value_that_switches_something_off_is_named(typed, caplog, text, words):
    load_config([typed(text)])
    assert words in caplog.text and bool(words) == bool(caplog.text)


def test_so_is_one_in_a_drive_profile(typed, caplog):
    load_profile(str(typed("base: blv-r\noverloaded:\n")))
    assert "line 2: overloaded has no value" in caplog.text


MERGES = "a0: &a0 {k: 1}\n" + "".join(
    f"a{n + 1}: &a{n + 1} {{{f'<<: *a{n}, ' * 9}}}\n" for n in range(12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a = 1" + " " * 150_000 + "2", "line 1: longer than the limit of 50,000 characters"),
        ("a:\n" + (" " + "[" * 45_000 + "\n") * 4, "line 2: nested too deeply"),
        (MERGES, "too many values"),
        # Each of these took minutes while a pattern scanned the line again and again.
        ("a = 1" + " " * 45_000 + "2", "a setting takes a colon"),
        ("belt: {speed: " + "1" * 45_000 + "x}", "should be a number"),
        ("belt: x" + '"' + '\\"' * 22_000, "should be a section"),
        ("belt: x" + "“" * 15_000 + "，" * 15_000, "should be a section"),
    ],
    ids=range(7),
)
def test_a_costly_file_is_refused(typed, text, message):
    with pytest.raises(InputError, match=message):
        load_config([typed(text)])


def test_an_image_that_is_too_large_to_draw_is_refused(typed):
    with pytest.raises(InputError, match=r"must be at most 4096$"):
        load_config([typed("mock: {camera: {image_size: [100000, 100000]}}")])
