"""The ROS 2 host; the only importer of rclpy."""
