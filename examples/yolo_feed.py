#!/usr/bin/env python3
"""Send YOLO boxes to a running cell over TCP. Needs nothing but Python.

Copy `send_frame` into your detector's loop. Run as a script, this plays a folder of YOLO label
files, one for each frame, with a line `class cx cy w h [confidence]` for each box, or
`class x1 y1 x2 y2 x3 y3 … [confidence]` for each oriented box or outline.
"""

import argparse
import json
import re
import socket
import time
from collections.abc import Iterable, Sequence
from pathlib import Path


def to_detection(numbers: Sequence[float], width: int, height: int) -> dict[str, object]:
    """From a class, a box or three corners or more, and perhaps a confidence."""
    class_id, *shares = numbers
    score = shares.pop() if len(shares) % 2 else 1.0
    points = [[u * width, v * height] for u, v in zip(shares[::2], shares[1::2], strict=True)]
    if len(points) < 2 or not all(-0.5 <= share <= 1.5 for share in shares):
        raise ValueError("expected a class, then a box or corners in shares of the image")
    if len(points) > 2:
        return {"outline_px": points, "label": int(class_id), "score": score}
    (u, v), (across, down) = points
    box = [u - across / 2, v - down / 2, u + across / 2, v + down / 2]
    return {"box_px": box, "label": int(class_id), "score": score}


def send_frame(
    cell: socket.socket, exposed: float, boxes: Iterable[Sequence[float]], width: int, height: int
) -> None:
    """`exposed` is time.time() at the exposure. Boxes are in shares of the image, as YOLO's."""
    detections = [to_detection(box, width, height) for box in boxes]
    cell.sendall(json.dumps({"time_s": exposed, "detections": detections}).encode() + b"\n")


def read_labels(file: Path) -> list[list[float]]:
    boxes = []
    for number, line in enumerate(file.read_text("utf-8-sig", "replace").splitlines(), start=1):
        try:
            if words := line.split():
                to_detection(box := [float(word) for word in words], 1, 1)
                boxes.append(box)
        except ValueError as error:
            raise SystemExit(f"{file}, line {number}: {error}") from None
    return boxes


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
    files = {int(number[0]): read_labels(file) for number, file in numbered if number}
    if not files:
        raise SystemExit(f"{args.labels}: no numbered .txt files")
    try:
        with socket.create_connection((args.address, args.port)) as cell:
            cell.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            start = time.time()
            for count, number in enumerate(range(min(files), max(files) + 1)):
                exposed = start + count / args.frame_rate
                time.sleep(max(0.0, exposed + args.latency - time.time()))
                send_frame(cell, exposed, files.get(number, []), *args.image_size)
    except OSError as error:
        raise SystemExit(f"{args.address} port {args.port}: {error}") from None


if __name__ == "__main__":
    main()
