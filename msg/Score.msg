# The run so far.
std_msgs/Header header
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 run_time              # s since sorting began
float64 sorting_rate_percent  # by mass, of the lumps whose fate is known
int64 lumps                   # whose fate is known
int64 lumps_sorted
int64 faults
bool stream_passed            # a mock run has nothing left to sort
int64 pauses                  # stops for a stall of the computer, after which it resumed by itself
float64 sorted_mass           # kg
float64 missed_mass           # kg
int64 tramp                   # pieces of tramp material between the camera and the end of the rail
int64 too_heavy               # the same for rocks over the payload
int64 tramp_passed            # those that have gone past it in this run
int64 too_heavy_passed
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
