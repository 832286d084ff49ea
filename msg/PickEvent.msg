# What an arm did with a lump.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
int32 arm
int64 lump_id
string outcome  # grasped, placed, abandoned, empty or dropped
float64 error   # m in the plane when the valve was due to close, or NaN
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
