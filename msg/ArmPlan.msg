# One arm's share of a plan.
Profile x
Profile y
Profile z
Profile yaw
float64 unload_time  # when to let go of a lump that was held through a stop, or NaN
