# All committed motion from start_time on. It ends at rest, every arm clear of the others.
uint32 stack  # the running stack that sent this; nodes ignore any other
int64 epoch
int64 number
float64 start_time
float64 end_time
float64 belt_travel   # assumed at start_time, m
float64 belt_speed    # assumed, m/s
float64 follow_until  # until then the arms add the belt's departure from that line to x
ArmPlan[] arms
Pick[] picks
float64 derating  # the share of x's acceleration that is left unused, for a weak drive
int32[] arms_out  # the arms that are out of service; their profiles mean nothing
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
