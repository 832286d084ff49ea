# Mock only: the lumps under the fake camera at one exposure, exactly as they lie.
uint32 stack  # the running stack that sent this; nodes ignore any other
float64 time
float64[] blocks  # for each: x, y, length, width, height, angle, and its shade from 0 to 1
uint16[] corner_counts  # for each; 0: it fills its block
uint8[] corners  # of the stones' hulls: x, y and z from each one's place, as int16 in 0.1 mm
float64 sent  # when it was published, in ROS time; a bag's player publishes it later
string fault  # the camera's, if one is injected
