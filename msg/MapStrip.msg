# The next rows of the height map, as they leave the camera's view.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64 counting_since  # as in the belt state that its coordinates count by
int64 first_row
uint8[] cells  # compressed
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
