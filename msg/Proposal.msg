# The allocator's wish. Nothing moves until the coordinator has checked it.
uint32 stack  # the running stack that sent this; nodes ignore any other
int64 epoch
int64 number
Pick[] picks
float64[] zones      # each arm's lowest and highest x, if it must keep to a zone
float64[] waiting_x  # where each arm should wait when it has no pick
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
