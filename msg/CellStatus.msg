# The supervisor's word on the cell.
std_msgs/Header header  # `time` in ROS time; the frame is `world`
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
string state          # idle, homing, ready, sorting, stopping, fault or paused
int64 epoch           # rises with each homing; plans from an earlier epoch are void
int64 resets          # rises with each reset request
string homing_step    # empty, enable, lift, cross, rail or park
int32 homing_arm      # 0: none
int32 retiring_arm    # being parked to go out of service; 0: none
bool belt_permit
Fault fault
Blockage[] out_of_service
string[] waiting_for  # nodes not yet heard; nothing moves until this is empty
bool moving           # an arm in service is
bool resetting        # a reset of the fault is under way
bool starting         # it will sort once it is reset or homed
Alarm[] alarms        # every alarm, oldest first; `fault` is the first cause of the present stop
int64 stop_number     # rises with each fault or pause
string last_request   # home, start, stop, hold or suspend
float64 retiring_x    # where `retiring_arm` is to stand
int32 joining_arm     # being enabled, to come back into service; 0: none
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
