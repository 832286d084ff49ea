# The coordinator's answer to a proposal.
uint32 stack  # the running stack that sent this; nodes ignore any other
int64 proposal
int64 plan       # the plan in force after it
int64[] refused  # lump ids
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
