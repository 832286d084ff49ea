"""Every way of saving a table, for every kind of table."""

import random
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from gangue_sorting.cell.errors import InputError
from gangue_sorting.inputs import calibration_files, detection_files, streams
from gangue_sorting.model.values import StreamLump
from gangue_sorting.schema.config import Config

ROOT, CONFIG = Path(__file__).parents[2], Config()


def rows_of(table):
    return sorted(
        np.column_stack([table.numbers[n] for n in sorted(table.numbers)]).round(9).tolist()
    )


# kind: its sample, its reader, a column in metres or m/s, and its size limit
KINDS = {
    "stream": (
        "config/streams/short.csv",
        lambda path: streams.read_stream(path, CONFIG),
        "y_m",
        streams.STREAM_LIMIT,
    ),
    "belt profile": (
        "config/belt_profiles/stop.csv",
        lambda path: streams.read_belt_profile(path, CONFIG),
        "speed_m_s",
        streams.PROFILE_LIMIT,
    ),
    "detections": (
        "examples/detections.csv",
        lambda path: repr(list(detection_files.read_detections(path, CONFIG).frames())),
        "y_m",
        detection_files.DETECTIONS_LIMIT,
    ),
    "points": (
        "examples/points.csv",
        lambda path: rows_of(calibration_files.read_points(path, CONFIG)),
        "y_m",
        calibration_files.CALIBRATION_LIMIT,
    ),
    "encoder": (
        "examples/encoder.csv",
        lambda path: rows_of(calibration_files.read_encoder_runs(path)),
        "distance_m",
        calibration_files.CALIBRATION_LIMIT,
    ),
    "marks": (
        "examples/marks.csv",
        lambda path: rows_of(calibration_files.read_marks(path, CONFIG)),
        "arm_x_m",
        calibration_files.CALIBRATION_LIMIT,
    ),
}
SMALLER_UNITS = {"_m": "_mm", "_kg": "_g", "_m_s": "_mm_s", "time_s": "time_ms"}


def csv(rows, separator=",", end="\n"):
    return "".join(separator.join(row) + end for row in rows)


def with_notes(rows):
    return [[*row, "备注" if n == 0 else "大块矸石"] for n, row in enumerate(rows)]


def thousandfold(rows, heading):
    at = rows[0].index(heading)
    return [rows[0], *([*r[:at], f"{Decimal(r[at]) * 1000:f}", *r[at + 1 :]] for r in rows[1:])]


def in_smaller_units(rows):
    for heading in list(rows[0]):
        for unit, smaller in SMALLER_UNITS.items():
            if heading.endswith(unit):
                rows = thousandfold(rows, heading)
                rows[0] = [h.removesuffix(unit) + smaller if h == heading else h for h in rows[0]]
    return rows


def bracketed(heading):
    name, _, unit = heading.replace("m_s", "m/s").rpartition("_")
    return f"{name.title()} （{unit}）" if name else heading


def from_excel(rows):
    header, *body = [row[::-1] for row in with_notes(in_smaller_units(rows))]
    table = [["三号皮带, 夜班"], [""] * 4, [h.upper() for h in header], *body[::-1], [""] * 4]
    return csv(table, ";", "\r\n").replace(".", ",").encode("gbk")


FORMS = {
    "UTF-8 BOM": lambda rows: csv(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: csv(with_notes(rows), "\t", "\r\n").encode("utf-16"),
    "UTF-16 big-endian": lambda rows: ("\ufeff" + csv(rows)).encode("utf-16-be"),
    "UTF-16 unmarked": lambda rows: csv(rows).encode("utf-16-le"),
    "GBK": lambda rows: csv(with_notes(rows), end="\r\n").encode("gbk"),
    "Windows-1252": lambda rows: ("Förderband für Kohle\n" + csv(rows)).encode("cp1252"),
    "old Mac line ends": lambda rows: csv(rows, end="\r"),
    "semicolons": lambda rows: csv(rows, ";"),
    "semicolons and decimal commas": lambda rows: csv(rows, ";").replace(".", ","),
    "separator hint": lambda rows: "sep=;\n" + csv(rows, ";"),
    "full-width commas": lambda rows: csv(rows, "，"),
    "aligned with spaces": lambda rows: csv(rows, "   "),
    "padded cells": lambda rows: csv(rows, " , "),
    "quoted cells": lambda rows: csv([f'"{cell}"' for cell in row] for row in rows),
    "upper case": lambda rows: csv([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "extra column": lambda rows: csv(row[::-1] for row in with_notes([r[::-1] for r in rows])),
    "reordered columns": lambda rows: csv(row[::-1] for row in rows),
    "blank rows": lambda rows: "\n" + csv(rows, end="\n,,,\n \n"),
    "title line": lambda rows: "Belt 3, time and speed; night shift\n" + csv(rows),
    "repeated header": lambda rows: csv([*rows[:2], rows[0], *rows[2:]]),
    "unsorted rows": lambda rows: csv([rows[0], *random.Random(0).sample(rows[1:], len(rows) - 1)]),
    "smaller units": lambda rows: csv(in_smaller_units(rows)),
    "units in brackets": lambda rows: csv([list(map(bracketed, rows[0])), *rows[1:]]),
    "all at once": from_excel,
}


@pytest.fixture
def save(tmp_path):
    def write(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def sample_rows(kind):
    return [line.split(",") for line in (ROOT / KINDS[kind][0]).read_text().splitlines()]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_table_reads_the_same_however_it_was_saved(kind, form, save):
    sample, read, _, _ = KINDS[kind]
    clean = read(ROOT / sample)
    assert len(clean) >= 3
    assert read(save(FORMS[form](sample_rows(kind)))) == clean


def with_cell(rows, heading, row, text):
    rows[row][rows[0].index(heading)] = text
    return rows


MISTAKES = {
    "millimetres": (lambda rows, h: csv(thousandfold(rows, h)), r"line 2: .* millimetres"),
    "text": (lambda rows, h: csv(with_cell(rows, h, 2, "abc")), r"line 3: .*'abc', not a number"),
    "mixed marks": (
        lambda rows, h: csv(with_cell(rows, h, 2, "0,25"), ";"),
        r"line [23]: .*(ambiguous|comma)",
    ),
    "thousands": (lambda rows, h: csv(with_cell(rows, h, 2, '"1,250"')), r"line 3: .*ambiguous"),
    "split number": (lambda rows, h: csv(with_cell(rows, h, 2, "0,25")), r"line 3: .*semicolons"),
    "open quote": (lambda rows, h: csv(with_cell(rows, h, 1, '"0.3')), r"line 2: .*never closed"),
    "no unit": (
        lambda rows, h: csv(with_cell(rows, h, 0, h.partition("_m")[0])),
        r"line 1: .*names no unit",
    ),
    "two columns": (
        lambda rows, h: csv([*row, h if row is rows[0] else "1"] for row in rows),
        r"line 1: .*both give",
    ),
    "missing column": (lambda rows, h: csv(with_cell(rows, h, 0, "other")), r"line 1: .*no column"),
    "no header": (lambda rows, h: csv(rows[1:]), "no header row"),
    "stray byte": (
        lambda rows, h: csv(with_notes(rows)).encode().replace(b"\n", b"\n\xe9", 1),
        r"line 2: .*encoding is damaged",
    ),
    "empty": (lambda rows, h: "", "the file is empty"),
    "workbook": (lambda rows, h: b"PK\x03\x04" + bytes(100), "Excel workbook"),
}


@pytest.mark.parametrize("mistake", MISTAKES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_doubtful_table_is_refused_with_its_line_and_cause(kind, mistake, save):
    (_, read, heading, _), (spoil, cause) = KINDS[kind], MISTAKES[mistake]
    with pytest.raises(InputError, match=rf"table\.csv.*({cause})"):
        read(save(spoil(sample_rows(kind), heading)))


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_past_the_limit_or_missing_is_refused(kind, save, tmp_path):
    _, read, _, limit = KINDS[kind]
    with (path := save("")).open("r+b") as file:
        file.truncate(limit + 1)
    with pytest.raises(InputError, match=f"limit of {limit // 10**6} MB"):
        read(path)
    with pytest.raises(InputError, match="no such file"):
        read(tmp_path / "absent.csv")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,2,0.3,0.1,1,0", "'a' is already used on line 2"),
        ("b,-5,0.3,0.1,1,0", "before the start"),
        ("b,1.7e9,0.3,0.1,1,0", "limit of 7 days"),
        ("b,2,0.9,0.1,1,0", "off the belt"),
        ("b,2,0.3,0,1,0", "size_m is 0"),
        ("b,2,0.3,0.1,-1,0", "mass_kg is -1"),
        ("b,2,NaN,0.1,1,0", "a number is needed"),
        ("b,2,0.3", "size_m is blank"),
        ("b,2,0.3,0.1,1,45", "call it angle_deg"),
    ],
)
def test_an_impossible_lump_is_refused(row, cause, save):
    path = save(f"id,time_s,y_m,size_m,mass_kg,angle_rad\na,1,0.3,0.1,1,0\n{row}\n")
    with pytest.raises(InputError, match=f"line 3: .*{cause}"):
        streams.read_stream(path, CONFIG)


@pytest.mark.parametrize("kind", ["stream", "detections"])
def test_grams_under_a_kilograms_heading_are_refused(kind, save):
    with pytest.raises(InputError, match=r"line 2: .*call it mass_g"):
        KINDS[kind][1](save(csv(thousandfold(sample_rows(kind), "mass_kg"))))


def test_chinese_headings_degrees_and_grouped_thousands_are_read(save):
    text = '编号,时间(秒),y(毫米),尺寸(毫米),质量(克),角度(度)\n甲,1.5,300,150,"3,375.0",90\n'
    (lump,) = streams.read_stream(save(text.encode("gbk")), CONFIG)
    assert lump == StreamLump("甲", 1.5, 0.3, 0.15, 3.375, round(np.pi / 2, 12))


def test_a_written_stream_reads_back_and_its_ids_stay_text(tmp_path):
    ids = ["=1+1", "<script>", 'a,"b"', "007", "#1", "矸石"]
    lumps = [StreamLump(name, float(n), 0.3, 0.1, 1.0, -0.5) for n, name in enumerate(ids)]
    streams.write_stream(path := tmp_path / "stream.csv", lumps)
    assert streams.read_stream(path, CONFIG) == lumps
    assert "\n'=1+1," in path.read_text(encoding="utf-8")


def test_a_belt_profile_needs_time_to_change_speed(save, caplog):
    with pytest.raises(InputError, match="line 3: a second speed for the time of line 2"):
        streams.read_belt_profile(save("time_s,speed_m_s\n1,0.7\n1,0\n"), CONFIG)
    streams.read_belt_profile(save("time_s,speed_m_s\n1,0.7\n2,0\n"), CONFIG)
    assert "line 3: the speed changes at 0.70" in caplog.text
