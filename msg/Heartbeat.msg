# A node's loop is turning, and it has heard every node that it listens to.
uint32 stack  # the running stack that sent this; nodes ignore any other
string node
float64 stall_end  # of its latest stall
float64 stall      # its length, s; 0 if there has been none
float64 started    # when its process did; a new value means that it was started again
float64 time       # every stall of its loop before this has been reported
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
string blindness  # only from `vision`: why the camera has long seen nothing
