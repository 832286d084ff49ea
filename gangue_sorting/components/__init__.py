"""Each node's behaviour, without ROS, and the table that wires them."""
