# The speed at which the camera saw lumps move.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64 speed  # m/s
EncoderScale encoder
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
