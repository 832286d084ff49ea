# What the camera says of the encoder. The first three are as in BeltState.
float64 scale
float64 doubt
float64 unknown_from
float64 camera_ratio  # the travel by the camera over the encoder's own count, or NaN
