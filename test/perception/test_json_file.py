"""Recorded JSON, as tools and editors save it."""

import json

import pytest

from gangue_sorting.cell.errors import InputError
from gangue_sorting.perception.recordings import read_recording
from gangue_sorting.schema.config import Config


def frames(unit=1, start=1.8e9):
    return [
        {"time_s": (start + n / 32) * unit, "detections": [{"x_m": n / 50, "y_m": 0.3}] * 70}
        for n in range(6)
    ]


def lines(values):
    return "\n".join(map(json.dumps, values))


def read(folder, text, name="d.txt"):
    (file := folder / name).write_text(text)
    recording = read_recording(file, Config())
    return [(f.time, f.detections[0].x, len(f.detections)) for f in recording.frames()]


@pytest.mark.parametrize(
    "text",
    [
        lines(frames()),
        json.dumps(frames()),
        json.dumps(frames(), indent=2),
        "\n".join(json.dumps(each, indent="\t") for each in frames()),
        "// exported, 2019\n# by hand\n/* on\nMonday */\n" + lines(frames()).replace("\n", ",\n\n"),
    ],
    ids=["lines", "an array", "an indented array", "indented objects", "comments and commas"],
)
def test_each_form_reads_the_same(tmp_path, text):
    assert read(tmp_path, text) == [(n / 32, n / 50, 70) for n in range(6)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lines(frames(1000)), "milliseconds. Divide each by 1,000$"),
        (lines(frames(1000, start=0)), "milliseconds"),
        (lines(frames(10**9)), "nanoseconds"),
        ("[]", "holds no frame"),
        ("", "holds no frame"),
        ("Shift 3\n" + lines(frames()), "line 1: not JSON"),
        (lines(frames())[:-20], "line 6: not JSON"),
        (str(frames()[0]), "line 1: not JSON: Expecting property name enclosed in double quotes"),
        (json.dumps({"frames": frames()}), "unknown key 'frames'"),
        ("[" * 100_000, "only one JSON array"),
        ('{"detections": ' + "[" * 100_000, "nested too deeply"),
        ('{"detections": [' + "0," * 1_100_000, "longer than the limit of 2,000,000"),
        ('{"detections": [' + ("0," * 500 + "\n") * 2100, "a frame may have at most 2,000,000"),
    ],
    ids=range(13),
)
def test_what_cannot_be_read_gets_advice_about_json(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, "d.jsonl")
