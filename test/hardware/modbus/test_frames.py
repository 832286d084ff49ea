"""Our frames against the manuals' own, byte for byte."""

import pytest
from hardware.rig import CONFIGS

from gangue_sorting.cell.loading import load_config
from gangue_sorting.hardware.drives.register_map import RegisterMap
from gangue_sorting.hardware.modbus import frames
from gangue_sorting.hardware.modbus.request import Request, from_words, shortest_step, to_words
from gangue_sorting.hardware.wiring import axis_wiring

BLV_R_QUERY = "01 17 00 F8 00 04 00 5E 00 06 0C 00 00 03 E8 00 00 03 E8 00 00 07 D0 C6 00"
BLV_R_REPLY = bytes.fromhex("01 17 08 00 00 01 7F 00 00 01 AA 40 63")
WRITTEN = tuple(word for value in (1000, 1000, 2000) for word in to_words(value, 2, "high-first"))
EXAMPLE = Request(23, 0x00F8, 4, 0x005E, WRITTEN)


def test_the_blv_r_manuals_function_23_matches():
    assert frames.encode(EXAMPLE, 1) == bytes.fromhex(BLV_R_QUERY)
    words = frames.find_rtu_reply(BLV_R_REPLY, EXAMPLE, 1).values
    assert [from_words(words[at : at + 2], "high-first") for at in (0, 2)] == [383, 426]


def test_the_kinco_profile_makes_the_manuals_frames():
    config = load_config([CONFIGS / "kinco.yaml"])
    drive = RegisterMap(config, axis_wiring(config, 0, 0))
    (at_100_rpm,) = drive.stream(100 / 60 * drive.axis.travel_per_turn)
    enable = drive.sequence(drive.profile.enable)[-1]
    assert frames.encode(enable, 1) == bytes.fromhex("01 06 31 00 00 0F C7 32")
    assert frames.encode(at_100_rpm, 1) == bytes.fromhex("01 10 6F 00 00 02 04 4E 82 00 1B ED 56")
    assert frames.encode(drive.status[-1].request, 1) == bytes.fromhex("01 03 32 00 00 02 CA B3")


@pytest.mark.parametrize(
    "request_",
    [
        EXAMPLE,
        Request(1, 0, 9),
        Request(4, 7, 2),
        Request(6, 0, 0, 3, (1,)),
        Request(15, 0, 0, 3, (1,) * 9),
        Request(16, 0, 0, 3, (1, 2)),
    ],
)
def test_the_budget_counts_the_bytes_that_are_sent(request_):
    assert len(frames.encode(request_, 5)) == request_.size


def test_a_reply_is_found_behind_noise_and_an_echo():
    heard = b"\x00\x01\x17\x08" + bytes.fromhex(BLV_R_QUERY) + BLV_R_REPLY
    assert frames.find_rtu_reply(heard, EXAMPLE, 1).values == [0, 383, 0, 426]


def test_no_flipped_bit_cut_frame_or_other_id_passes_as_a_reply():
    whole = int.from_bytes(BLV_R_REPLY, "big")
    spoilt = [(whole ^ 1 << bit).to_bytes(13, "big") for bit in range(13 * 8)]
    spoilt += [BLV_R_REPLY[:size] for size in range(13)]
    assert not any(frames.find_rtu_reply(frame, EXAMPLE, 1) for frame in spoilt)
    assert frames.find_rtu_reply(BLV_R_REPLY, EXAMPLE, 2) is None


def test_a_tcp_reply_counts_only_under_its_own_number():
    def reply(number, value):
        return bytes((0, number, 0, 0, 0, 5, 1, 3, 2, 0, value))

    read = Request(3, 0, 1)
    assert frames.take_tcp_reply(reply(7, 70) + reply(8, 80)[:9], read, 8) == (
        None,
        reply(8, 80)[:9],
    )
    assert frames.take_tcp_reply(reply(7, 70) + reply(8, 80), read, 8)[0].values == [80]


def test_counters_wrap_either_way():
    assert shortest_step(3 - 0xFFFE, 1) == 5
    assert shortest_step(0x7FFFFFFF - -0x80000000, 2) == -1
