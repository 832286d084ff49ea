# One arm in one control cycle.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time  # when x was measured
int32 arm
AxisState x
AxisState y
AxisState z
AxisState yaw
bool enabled
bool at_rest
bool valve_closed
bool on_home_switch
int64 epoch
int64 plan    # the newest plan received
int64 resets  # the newest reset request dealt with
Fault fault
string homed_step  # the last homing step finished in this epoch
bool following_belt  # a tool among the coal needs x to go on with the belt, even in a stop
float64 derating     # the share of the planned acceleration in x that it cannot follow
string mode          # idle, homing, following, lifting, braking or resetting
Alarm[] alarms       # `fault` is the first cause among them
float64 load_radius  # how far the held lump reaches from the tool's axis
# The break in its drives' commands that it is still catching up from; both 0 if there is none.
float64 interrupted_from
float64 interrupted_until
int64 skipped_lump  # its tool is staying up, as it would not be on this lump in time
float64 retry_from  # the soonest that it could grasp that lump after all; 0 if it skips none
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
