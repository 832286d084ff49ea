"""Thin ROS 2 wrappers around the core; the only importer of rclpy."""
