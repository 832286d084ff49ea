#!/usr/bin/env python3
"""Publish a recorded file of detections over ROS, as a detector on any machine would.

The file has the columns time_s,x_m,y_m,size_m,label; see examples/detections.csv.
"""

import argparse
import csv
import time
from collections import defaultdict

import rclpy
from rclpy.time import Time

from gangue_sorting.msg import Detection, DetectionArray

FRAME_RATE, LATENCY = 30, 0.08


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=argparse.FileType(encoding="utf-8"))
    frames = defaultdict(list)
    for row in csv.DictReader(parser.parse_args().file):
        x, y, size = (float(row[key]) for key in ("x_m", "y_m", "size_m"))
        number = round(float(row["time_s"]) * FRAME_RATE)
        frames[number].append(Detection(x=x, y=y, size=size, label=row["label"]))

    rclpy.init()
    publisher = rclpy.create_node("detector").create_publisher(DetectionArray, "detections", 10)
    print("Waiting for the cell", flush=True)
    while not publisher.get_subscription_count():
        time.sleep(0.1)
    print("Sending", flush=True)
    start = time.time() + 1  # the cell must also find this publisher
    for number in range(max(frames) + 1):
        exposed = start + number / FRAME_RATE
        time.sleep(max(0.0, exposed + LATENCY - time.time()))
        message = DetectionArray(detections=frames[number])
        message.header.stamp = Time(nanoseconds=round(exposed * 1e9)).to_msg()
        publisher.publish(message)
    rclpy.shutdown()


if __name__ == "__main__":
    main()
