# A frame that the vision node accepted, from any source, in metres.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time  # of the exposure, s on the host's monotonic clock
Detection[] detections
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
