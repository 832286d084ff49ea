# The lumps that have no grasp at present.
uint32 stack  # the running stack that sent this; nodes ignore any other
int64[] lump_id
string[] reason  # for each: disturbed, covered, no_clearance, no_hold, too_wide or too_small
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
