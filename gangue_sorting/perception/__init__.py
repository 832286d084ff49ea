"""From encoder counts and detections to belt travel and lumps."""
