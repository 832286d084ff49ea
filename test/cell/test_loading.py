import pytest

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cell.loading import dump_config, load_config
from gangue_sorting.schema.config import Config

CLEAN = """\
# 三号皮带
belt:
  speed: 0.65
arms:
  count: 3
planning:
  strategy: fixed-zones
detector:
  gangue_labels: [矸石]
"""
EXPECTED = Config(
    belt={"speed": 0.65},
    arms={"count": 3},
    planning={"strategy": "fixed-zones"},
    detector={"gangue_labels": ["矸石"]},
)
FORMS = {
    "clean": CLEAN,
    "UTF-8 BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "GBK": CLEAN.encode("gbk"),
    "upper case": CLEAN.upper(),
    "decimal comma": CLEAN.replace("0.65", "0,65"),
    "exponent": CLEAN.replace("0.65", "65e-2"),
    "quoted number": CLEAN.replace("0.65", '"0.65"'),
    "whole number as a float": CLEAN.replace("3", "3.0") + "format_version: 1.0\n",
    "leading zero": CLEAN.replace("3", "03"),
    "tabs": CLEAN.replace("  ", "\t"),
    "full-width punctuation": CLEAN.replace(": ", "：").replace("  ", "\u3000"),
    "blank rows": CLEAN.replace("\n", "\n \t\n"),
    "title line": "Cell 3, night shift\n" + CLEAN,
    "reordered": "arms: {count: 3}\n" + CLEAN.replace("arms:\n  count: 3\n", ""),
    "empty section": CLEAN + "rail:\n  # x_max: 7\n",
}


@pytest.fixture
def save(tmp_path):
    def write(content, name="cell.yaml"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.mark.parametrize("form", FORMS)
def test_a_config_reads_the_same_however_it_was_saved(form, save):
    assert load_config([save(FORMS[form])]) == EXPECTED


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]\n" for n in range(1, 12)
)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("arms:\n  max_sped: 2", "line 2: unknown key arms.max_sped; did you mean arms.max_speed?"),
        ("belt:\nspeed: 1", "line 2: unknown key speed; did you mean belt.speed"),
        ("belt.speed: 1", "line 1: unknown key belt.speed; write it as a section"),
        ("belt:\n  width_mm: 800", "did you mean belt.width? Its value is in SI units"),
        ("belt: {speed: 0,7}", "line 1: a decimal comma splits a number"),
        ("belt:\n  speed: 1,250", "line 2: belt.speed is '1,250', but should be a number"),
        (
            "belt:\n  width: 800",
            "line 2: belt.width is 800, but must be at most 5. Values are in SI",
        ),
        ("belt:\n  speed: 0.7 m/s", "line 2: belt.speed is '0.7 m/s', but should be a number"),
        ("belt:\n  speed: .nan", "line 2: belt.speed is '.nan', but should be a"),
        ("belt:\n  speed:", "line 2: belt.speed is empty"),
        ("belt:\n  speed: yes", "line 2: belt.speed is true, but should be a number"),
        ("belt:\n  speed:0.7", "line 1: belt is 'speed:0.7', but should be a section"),
        ("arms:\n  count: 2.5", "line 2: arms.count is 2.5, but should be a whole number"),
        ("planning:\n  strategy: hungrian", "did you mean hungarian?"),
        ("mock:\n  start_x: [3, x]", "line 2: mock.start_x[1] is 'x'"),
        ("belt: {speed: 1}\nbelt: {width: 1}", "line 2: belt is already given on line 1"),
        ("belt:\n  speed: 1\n  Speed: 1.1", "line 3: belt.speed is also given on line 2"),
        ("\nrail:\n  x_max: 1", "line 3: rail.x_max (1) must be above rail.x_min (2)"),
        ("\nrail:\n  x_max: 2.6", "line 3: rail.x_min to rail.x_max is 0.6 m, but one pick"),
        ("format_version: 2\nlasers: 1", "line 1: format_version 2 is newer than this program"),
        ("hardware:\n  overrides:\n    arm_1:\n      prot: a", "line 4: unknown key hardware"),
        ("belt: {speed: 1\narms: {count: 2}", "line 1: not valid YAML"),
        ("belt: {speed: 1}\n---\narms: {count: 2}", "line 3: a second document"),
        ("- 1\n- 2", "line 1: expected sections"),
        ("speed = 0.7\narms: {count: 2}", "write `speed: 0.7`"),
        ("belt: !!python/name:os.getcwd ''", "line 1: the tag"),
        pytest.param(BOMB, "too many values", id="aliases that multiply"),
        pytest.param("#" * 200_001, "larger than the limit", id="too large"),
    ],
)
def test_a_mistake_gets_one_line_with_its_file_place_and_cause(text, message, save):
    with pytest.raises(InputError) as caught:
        load_config([path := save(text)])
    assert str(caught.value).startswith(str(path))
    assert message in str(caught.value)
    assert "\n" not in str(caught.value)


def test_later_files_and_then_options_override_key_by_key(save):
    files = [
        save("belt: {speed: 1, width: 1.2}\narms: {count: 3}"),
        save("belt: {speed: 0.9}", "b"),
    ]
    config = load_config(files, {"arms": {"count": 4}})
    assert (config.belt.speed, config.belt.width, config.arms.count) == (0.9, 1.2, 4)


def test_the_blame_falls_on_whoever_gave_the_value(save):
    files = [save("arms: {count: 3, max_speed: 1}"), save("\narms: {count: 9}", "b.yaml")]
    with pytest.raises(InputError, match=r"b\.yaml, line 2: arms\.count is 9"):
        load_config(files)
    with pytest.raises(InputError, match=r"^the command line: arms\.count is 0"):
        load_config(files, {"arms": {"count": 0}})
    with pytest.raises(
        InputError, match=r"^the command line and \S+cell\.yaml, line 1: belt\.speed"
    ):
        load_config(files[:1], {"belt": {"speed": 1.5}})


def test_paths_count_from_the_configs_folder(save, tmp_path):
    text = "detector: {replay_file: a.csv}\nhardware:\n  drives: {profile: mine.yaml}\n"
    config = load_config([save(text + "  overrides: {x: {profile: blv-r}}")])
    assert config.detector.replay_file == str(tmp_path / "a.csv")
    assert config.hardware.drives.profile == str(tmp_path / "mine.yaml")
    assert config.hardware.overrides["x"].profile == "blv-r"


def test_a_dumped_config_loads_back_the_same(save):
    config = Config(
        camera={"homography": [[1e-5, 6e-4, 0], [7e-4, 0, -0.1], [0, 1e-20, 1]]},
        detector={
            "gangue_labels": ["1e3", "no", "null", "08", "a：b", "矸\u3000石", "a\tb", "0x1"]
        },
        hardware={"overrides": {"arm_2_x": {"port": "/dev/A {arm}", "parity": "none"}}},
        mock={"start_x": [3, 4]},
    )
    for each in (Config(), config):
        assert load_config([save(dump_config(each))]) == each
