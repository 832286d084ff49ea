# The tool's pose for a lump, from that lump's centre and angle.
float64 dx    # m
float64 dy    # m
float64 z     # m above grasp height
float64 turn  # rad
# For the bodies round it, the belt must be tracked this long as z comes down, and as it lifts.
float64 approach_time  # s; infinite: all the way from the clear height
float64 retreat_time   # s
float64 span         # between the closed jaws, m
float64 load_radius  # from the tool's axis to the furthest point of the held lump, m
float64 drift        # error in the belt's travel that it leaves room for, m
