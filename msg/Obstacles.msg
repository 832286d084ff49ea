# Every body on the belt of a solid cell. The arrays have an entry for each.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64 seen_from      # the belt upstream of this coordinate is still to be seen
int64[] id             # gangue's own; negative for coal; 0 for a stretch that the camera missed
float64[] position     # belt coordinate, m
float64[] y
float64[] length       # along the angle
float64[] width
float64[] height       # 0 if it is not measured
float64[] angle
float64[] uncertainty  # m by which any face may be off
int64[] outline_corners  # how many of the corners below are each body's; 0 if only its box is known
float64[] outlines       # x and y of each corner in turn, from its body's centre
string[] tramp           # its label, if it is tramp material
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
