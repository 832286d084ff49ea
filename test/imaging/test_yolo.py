"""Each layout, on a tiny graph whose output is a constant."""

import json
import math

import numpy as np
import pytest
from onnx import TensorProto, helper, load, numpy_helper, save

from gangue_sorting.cell.errors import InputError
from gangue_sorting.cli.main import main
from gangue_sorting.imaging.opencv import cv2
from gangue_sorting.imaging.yolo import YoloDetector
from gangue_sorting.schema.config import Config

NAMES = "{0: 'coal', 1: 'gangue'}"
# The model sees 64 by 64, so this 256 by 128 image is scaled by 1/4 and padded by 16 rows.
IMAGE = np.zeros((128, 256, 3), np.uint8)
CENTRE, CORNERS, IN_IMAGE = [24, 28, 16, 8], [16, 24, 32, 32], (96, 48, 64, 32)
MASKS = np.full((1, 2, 16, 16), -5.0)
MASKS[0, 0, :, :6] = 5.0  # its left half; the box crops the rest


def model(path, outputs, shape=(1, 3, 64, 64), kind=TensorProto.FLOAT, nodes=(), **metadata):
    names = [f"output{n}" for n in range(len(outputs))]
    constants = [
        helper.make_node("Constant", [], [name], value=numpy_helper.from_array(np.float32(values)))
        for name, values in zip(names, outputs, strict=True)
    ]
    results = [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in names]
    image = helper.make_tensor_value_info("images", kind, shape)
    graph = helper.make_graph([*constants, *nodes], "tiny", [image], results)
    made = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=8)
    helper.set_model_props(made, {key: str(value) for key, value in metadata.items()})
    save(made, path := path / "tiny.onnx")
    return path


def table(*rows, count=84):
    return np.vstack([rows, np.zeros((count - len(rows), len(rows[0])))])[None]


def raw(*extra):
    """With a weaker box on the same lump, and one that is too unsure."""
    rows = [*CENTRE, 0.1, 0.9], [25, 28, 16, 8, 0.1, 0.8], [50, 40, 8, 8, 0.2, 0.1]
    return table(*([*row, *extra] for row in rows)).transpose(0, 2, 1)


def found(path, outputs, config=None, **options):
    file = model(path, outputs, **{"names": NAMES, **options})
    return YoloDetector(config or Config(), file).find(IMAGE, None)


@pytest.mark.parametrize(
    ("output", "options"),
    [
        (raw(), {"task": "detect"}),
        (raw(), {"task": "detect", "kind": TensorProto.FLOAT16}),
        (raw(), {"task": "detect", "shape": ("n", 3, "h", "w"), "imgsz": [64, 64]}),
        (table([*CENTRE, 0.95, 0.1, 0.9 / 0.95], [50, 40, 8, 8, 0.3, 1, 0]), {"stride": 32}),
        (table([*CORNERS, 0.9, 1], [0, 0, 9, 9, 0.01, 0]), {"task": "detect", "end2end": True}),
        (table([*CORNERS, 0.9, 1]), {"task": "detect", "args": {"nms": True}}),
        (table([*CORNERS, 0.9, 1], count=300), {"task": "detect"}),
    ],
)
def test_an_upright_box_comes_out_in_the_images_pixels(tmp_path, output, options):
    (box,) = found(tmp_path, [output], **options)
    assert (box[:4], box.label, box.score) == (IN_IMAGE, "gangue", pytest.approx(0.9))


def test_a_v5_model_of_one_class_is_not_taken_for_an_end_to_end_one(tmp_path):
    (box,) = found(tmp_path, [table([*CENTRE, 0.9, 1])], names=["gangue"], stride=32)
    assert box[:4] == IN_IMAGE


@pytest.mark.parametrize(
    ("output", "final"), [(raw(0.5), False), (table([*CENTRE, 0.9, 1, 0.5]), True)]
)
def test_an_oriented_box_gives_its_corners(tmp_path, output, final):
    (box,) = found(tmp_path, [output], task="obb", end2end=final)
    edges = np.diff(box.outline, axis=0, append=box.outline[:1])
    along = max(edges, key=np.linalg.norm)
    assert sorted(np.hypot(*edges.T)) == pytest.approx([32, 32, 64, 64], abs=0.01)
    assert math.atan(along[1] / along[0]) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize(
    ("output", "final"), [(raw(1, 0), False), (table([*CORNERS, 0.9, 1, 1, 0]), True)]
)
def test_a_mask_is_cropped_to_its_box_and_gives_an_outline(tmp_path, output, final):
    (box,) = found(tmp_path, [output, MASKS], task="segment", end2end=final)
    assert box[:4] == pytest.approx((80, 48, 32, 32), abs=4) and len(box.outline) == 4


def test_a_lump_of_two_classes_keeps_both_boxes(tmp_path):
    output = table([*CENTRE, 0.1, 0.9], [*CENTRE, 0.8, 0.1]).transpose(0, 2, 1)
    assert [box.label for box in found(tmp_path, [output], task="detect")] == ["gangue", "coal"]


def test_the_model_gets_rgb_from_0_to_1_padded_with_114(tmp_path):
    detector = YoloDetector(Config(), model(tmp_path, [raw()], names=NAMES, task="detect"))
    session, fed = detector._model._session, []

    class Tap:
        def run(self, names, feed):
            fed.append(feed["images"])
            return session.run(names, feed)

    detector._model._session = Tap()
    detector.find(IMAGE + np.uint8([255, 51, 0]), None)
    assert fed[0][0, :, 16, 0] == pytest.approx([0, 0.2, 1])
    assert fed[0][0, :, [15, 48], 0] == pytest.approx(114 / 255)


@pytest.mark.parametrize(
    ("outputs", "options", "message"),
    [
        ([np.zeros((1, 1000))], {}, r"no YOLO layout.*gives \(1, 1000\)"),
        ([np.zeros((1, 9, 84))], {"task": "detect"}, r"for 2 classes.*\(1, 9, 84\)"),
        ([np.zeros((1, 56, 84))], {"task": "pose"}, "its task is 'pose'"),
        ([raw()], {"names": "__import__('os')"}, "detector.class_names"),
        ([raw()], {"shape": (1, 64, 64, 3)}, "channels must come before"),
    ],
)
def test_an_unknown_layout_is_refused_with_its_shapes(tmp_path, outputs, options, message):
    with pytest.raises(InputError, match=message):
        found(tmp_path, outputs, **options)


def test_detect_prints_the_detectors_line(tmp_path, capsys):
    cv2.imwrite(str(image := tmp_path / "belt.png"), IMAGE + 85)
    file = model(tmp_path, [raw()], names=NAMES, task="detect")
    assert main(["detect", str(image), "--model", str(file)]) == 0
    assert json.loads(capsys.readouterr().out) == {
        "detections": [{"box_px": [64, 32, 128, 64], "label": "gangue", "score": 0.9}]
    }


# RT-DETR sees the image stretched. YOLOX sees it in the top left corner, and this box is in the
# cell of stride 8 at column 2 and row 1.
SHARES, BACKGROUND = [0.375, 0.375, 0.25, 0.25], [0.5, 0.5, 0.1, 0.1]
YOLOX = np.zeros((1, 84, 7))
YOLOX[0, :, 4:] = 0.01
YOLOX[0, 10] = 1.0, 0.5, math.log(2), 0.0, 0.95, 0.02, 0.9 / 0.95


@pytest.mark.parametrize(
    ("output", "options"),
    [
        (table([*SHARES, 0.9, 1], [*BACKGROUND, 0.02, 1]), {"head": "RTDETRDecoder"}),
        (table([*SHARES, 0.9, 1], [*BACKGROUND, 0.02, 1]), {"task": "detect", "stride": 32}),
        (table([*SHARES, 0.01, 0.9], [*BACKGROUND, 0.02, 0.01]), {"task": "detect"}),
        (table([*SHARES, 0.01, 0.9, 0.1]), {"task": "detect", "names": ["coal", "gangue", "x"]}),
        (YOLOX, {}),
    ],
)
def test_rt_detr_and_yolox_are_known_by_their_values(tmp_path, caplog, output, options):
    (box,) = found(tmp_path, [output], **options)
    assert box[:4] == pytest.approx(IN_IMAGE, abs=1e-3) and box.label == "gangue"
    assert not caplog.text


def test_a_yolox_that_finds_nothing_when_fed_as_v5_is_no_v5(tmp_path, caplog):
    detector = YoloDetector(Config(), model(tmp_path, [0 * YOLOX], names=NAMES))
    detector._model.run = lambda tensor: [YOLOX * (tensor.max() > 1)]
    (box,) = detector.find(IMAGE, None)
    assert box[:4] == pytest.approx(IN_IMAGE) and not caplog.text


def test_rt_detrs_own_export_and_one_with_logits_are_read(tmp_path):
    def export(inputs, **outputs):
        made = load(model(tmp_path, list(outputs.values()), names=NAMES))
        for node, result, name in zip(made.graph.node, made.graph.output, outputs, strict=True):
            node.output[0] = result.name = name
        made.graph.input.extend(inputs)
        save(made, path := tmp_path / "detr.onnx")
        return path

    sizes = helper.make_tensor_value_info("orig_target_sizes", TensorProto.INT64, (1, 2))
    own = export([sizes], labels=[[1]], boxes=[[[0.25, 0.25, 0.5, 0.5]]], scores=[[0.9]])
    assert YoloDetector(Config(), own).find(IMAGE, None)[0][:4] == IN_IMAGE
    logits = export([], logits=[[[-4, 2]]], pred_boxes=[[SHARES]])
    with pytest.raises(InputError, match=r"set images\.layout to rt-detr"):
        YoloDetector(Config(), logits)
    (box,) = YoloDetector(Config(images={"layout": "rt-detr"}), logits).find(IMAGE, None)
    assert (box[:4], box.label, round(box.score, 2)) == (IN_IMAGE, "gangue", 0.88)


def test_yolox_and_rt_detr_get_the_input_that_they_were_trained_on(tmp_path):
    def fed(output):
        detector, tensors = YoloDetector(Config(), model(tmp_path, [output], names=NAMES)), []
        run = detector._model.run
        detector._model.run = lambda tensor: tensors.append(tensor[0]) or run(tensor)
        detector.find(IMAGE + np.uint8([255, 51, 0]), None)
        return tensors[-1][:, [0, 63], 0].T

    assert fed(YOLOX).tolist() == [[255, 51, 0], [114] * 3]
    assert fed(table([*SHARES, 0.01, 0.9])) == pytest.approx(np.array([[0, 0.2, 1]] * 2))


@pytest.mark.parametrize(
    ("output", "message"),
    [
        (raw() / np.array([64] * 4 + [1, 1])[:, None], "shares of the image"),
        (raw() * np.array([1] * 4 + [100, 100])[:, None], "scores run from 0 to 90"),
        (raw() - np.array([0] * 4 + [5, 5])[:, None], "scores run from -5"),
        (raw() * np.array([10] * 4 + [1, 1])[:, None], "outside the image"),
        (raw() * math.nan, "not numbers"),
        (table([*CORNERS, 1, 0.9]), "classes are not whole numbers"),
        (table([*CENTRE, 0.9, 1]), "have no size"),
    ],
)
def test_an_output_that_makes_no_sense_is_refused(tmp_path, output, message):
    with pytest.raises(InputError, match=message):
        found(tmp_path, [output], task="detect")


def test_a_model_that_turns_to_nonsense_later_gives_no_empty_belt(tmp_path):
    detector = YoloDetector(Config(), model(tmp_path, [raw()], names=NAMES, task="detect"))
    detector._model.run = lambda tensor: [raw() * math.nan]
    with pytest.raises(ValueError, match=r"tiny\.onnx: its output makes no sense"):
        detector.find(IMAGE, None)
    detector._model.run = lambda tensor: [raw()]
    assert len(detector.find(IMAGE, None)) == 1


def test_with_one_name_short_nothing_is_gangue_until_a_layout_is_chosen(tmp_path, caplog):
    output = table([*CENTRE, 0.9, 0.1], [50, 40, 8, 8, 0.1, 0.9]).transpose(0, 2, 1)

    def labels(output, names, layout=None):
        config = Config(detector={"class_names": names}, images={"layout": layout})
        return [box.label for box in found(tmp_path, [output], config, names=None)]

    assert labels(output * np.array([1] * 5 + [-1])[:, None], ["gangue"]) == ["gangue"]  # an angle
    assert labels(output, ["gangue"], "yolo-obb") == ["gangue"] and not caplog.text
    assert labels(output, ["gangue"]) == ["class 0", "class 1"]
    assert "yolo-obb with 1 class and yolo with 2 classes. Choose with images.layout" in caplog.text
    with pytest.raises(InputError, match="not the layout yolo for 1 classes"):
        labels(output, ["gangue"], "yolo")


@pytest.mark.parametrize(
    "size", ["[1e999, 1e999]", "[None, None]", "[-5, 64]", "'x'", "[9000, 9000]"]
)
def test_an_absurd_input_size_is_refused(tmp_path, size):
    with pytest.raises(InputError, match=r"is no image's size|absurdly large"):
        found(tmp_path, [raw()], shape=(1, 3, "h", "w"), imgsz=size)
