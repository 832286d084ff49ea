# `time` is when the PLC last changed its heartbeat register.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
