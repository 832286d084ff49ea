# The supervisor's answer to a request, from an operator or the PLC.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
string action
bool from_plc
bool accepted
string message
string sender  # who asked
int32 arm      # for out and in; otherwise 0
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
