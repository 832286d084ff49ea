"""The `detector` node, live."""

import numpy as np
from live_run import LiveRun
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from sim.bench_run import block

from gangue_sorting.cell.loading import load_config
from gangue_sorting.cell.resources import share_dir
from gangue_sorting.inputs.streams import write_stream
from gangue_sorting.model.truth import Scene
from gangue_sorting.ros.image_feeds import image_message
from gangue_sorting.ros.runtime.pubsub import best_effort
from gangue_sorting.sim.devices.drawing import Painter

SOLID, IMAGES = (share_dir() / "config" / name for name in ("solid.yaml", "images.yaml"))


def test_a_mock_run_goes_from_pixels_to_the_chute(tmp_path, one_arm):
    lumps = [each for n in range(40) for each in (block(3 * n), block(3 * n, 0.46, coal=True))]
    write_stream(stream := tmp_path / "s.csv", lumps)
    (slow := tmp_path / "slow.yaml").write_text("belt: {speed: 0.5}")
    configs = [word for each in (SOLID, one_arm, IMAGES, slow) for word in ("--config", each)]
    with LiveRun(tmp_path / "run", *configs, "--stream", stream) as run:
        assert {"detector", "fake_camera"} <= set(run.pids)
        run.wait_for(lambda: run.summary()["sorted"], "a lump in the chute")
    assert (run.summary()["crashes"], run.summary()["faults"]) == (0, 0), run.output


def test_a_cameras_topics_are_followed_through_a_restart_and_into_blindness(tmp_path, one_arm):
    config = load_config([SOLID, IMAGES], {"mock": {"camera": {"image_size": [200, 150]}}})
    painter, scene = Painter(config), Scene(0, (0.3, 0.3, 0.2, 0.15, 0.1, 0, 0.7))
    (own := tmp_path / "own.yaml").write_text(
        "images: {topic: camera/image}\nmock: {camera: {enabled: false}}\n"
        "detector: {blind_timeout: 1, silence_timeout: 60}\n"
        "camera: {info_topic: camera/info, x_min: 0, x_max: 0.8,\n"
        "  homography: [[0, 0.0055, 0], [0.0055, 0, -0.15], [0, 0, 1]]}"
    )
    with LiveRun(tmp_path / "run", "--config", one_arm, "--config", own, "--stream", "none") as run:
        ros, stamps = run.client.ros, []
        images = ros.create_publisher(Image, "camera/image", 1)
        annotated = run.listen(Image, "detector/image", best_effort(1))

        def film_until(condition, what, gain=1):
            def film():
                stamps.append(ros.get_clock().now().to_msg())
                twelve_bits = painter.draw(scene)[0].astype(np.uint16) * 16 * gain
                images.publish(image_message(twelve_bits, stamps[-1]))
                return condition()

            return run.wait_for(film, what, poll=0.05)

        shown = film_until(annotated, "an annotated image")[-1]
        assert shown.header.stamp in stamps and (shown.encoding, shown.width) == ("bgr8", 200)
        assert np.ptp(np.reshape(shown.data, (-1, 3)), axis=1).any()
        previews = run.listen(CompressedImage, "detector/preview", best_effort(1))
        preview = film_until(previews, "a preview")[-1]
        assert preview.header.stamp in stamps and bytes(preview.data).startswith(b"\xff\xd8")
        film_until(lambda: "no calibration has come" in run.output, "the complaint in the log")
        info = ros.create_publisher(CameraInfo, "camera/info", 1)
        ros.destroy_publisher(images)
        images = ros.create_publisher(Image, "camera/image", best_effort(1))

        def tracked():
            info.publish(CameraInfo(k=[400.0, 0.0, 100.0, 0.0, 400.0, 75.0, 0.0, 0.0, 1.0]))
            return "stands still" in run.diagnostics().get("vision: detector", {}).get(
                "message", ""
            )

        film_until(tracked, "the standing lump")
        film_until(lambda: "camera: the picture is blank" in run.output, "the alarm", gain=0)
