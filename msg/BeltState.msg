# The belt's estimated motion, and the inputs wired to the same I/O module.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64 travel        # m
float64 speed         # m/s
float64 acceleration  # m/s^2
float64 unsteadiness  # the largest acceleration seen lately, m/s^2
bool emergency_stop
bool air_ok
string fault          # why the estimate cannot be trusted; empty if it can
float64 counting_since  # when `travel` was last counted anew; it is no use across a change
float64 scale 1.0     # by which the camera has corrected the encoder's count
float64 doubt         # the share by which the travel may still be off
float64 unknown_from  # a slip has misplaced all from this belt coordinate on; infinite if none has
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
