# Every lump between the camera and the end of the rail, picked or not.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time  # s on the host's monotonic clock, like every time in these messages
Lump[] lumps
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
