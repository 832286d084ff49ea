# A PLC's command, as a request to the supervisor.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
string action
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
