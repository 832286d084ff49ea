#!/usr/bin/env python3
"""Send YOLO boxes to a running cell over TCP. Needs nothing but Python.

Copy `send_frame` into your detector's loop. Run as a script, this plays a folder of YOLO label
files, one for each frame, with a line `class cx cy w h [confidence]` for each box.
"""

import argparse
import json
import re
import socket
import time
from collections.abc import Iterable, Sequence
from pathlib import Path


def send_frame(
    cell: socket.socket, exposed: float, boxes: Iterable[Sequence[float]], width: int, height: int
) -> None:
    """`exposed` is time.time() at the exposure. Boxes are in shares of the image, as YOLO's."""
    detections = [
        {
            "box_px": [
                (cx - w / 2) * width,
                (cy - h / 2) * height,
                (cx + w / 2) * width,
                (cy + h / 2) * height,
            ],
            "label": int(class_id),
            "score": confidence[0] if confidence else 1.0,
        }
        for class_id, cx, cy, w, h, *confidence in boxes
    ]
    cell.sendall(json.dumps({"time_s": exposed, "detections": detections}).encode() + b"\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("labels", type=Path, help="folder of NAME_1.txt, NAME_2.txt …")
    parser.add_argument("--address", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=5600)
    parser.add_argument("--image-size", type=int, nargs=2, default=(1280, 800))
    parser.add_argument("--frame-rate", type=float, default=30.0)
    parser.add_argument("--latency", type=float, default=0.08, help="s, as camera.latency")
    args = parser.parse_args()
    # YOLO writes no file for a frame without boxes.
    numbered = ((re.search(r"\d+$", file.stem), file) for file in args.labels.glob("*.txt"))
    files = {int(number[0]): file for number, file in numbered if number}
    if not files:
        raise SystemExit(f"{args.labels}: no numbered .txt files")
    try:
        with socket.create_connection((args.address, args.port)) as cell:
            cell.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            start = time.time()
            for count, number in enumerate(range(min(files), max(files) + 1)):
                lines = files[number].read_text().splitlines() if number in files else []
                boxes = [[float(word) for word in line.split()] for line in lines if line.strip()]
                exposed = start + count / args.frame_rate
                time.sleep(max(0.0, exposed + args.latency - time.time()))
                send_frame(cell, exposed, boxes, *args.image_size)
    except OSError as error:
        raise SystemExit(f"{args.address} port {args.port}: {error}") from None


if __name__ == "__main__":
    main()
