"""The operator's page and its server. It knows nothing of ROS."""
