# One axis in one control cycle, in m or rad.
float64 set_point
float64 position
float64 velocity
float64 error
bool homed
float64 time  # when it was measured
