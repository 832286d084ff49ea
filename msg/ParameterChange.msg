# A node has taken a new value for one of its parameters.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
string node
string name
string value
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
