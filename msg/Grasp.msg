# The tool's pose for a lump, from that lump's centre and angle.
float64 dx    # m
float64 dy    # m
float64 z     # m above grasp height
float64 turn  # rad
