"""Users' tables: streams, belt profiles, detections and calibration measurements."""
