# One arm takes one lump to one strip.
int32 arm                 # from 1, upstream first, like every arm number in these messages
Lump lump
float64 grasp_time        # the tool reaches grasp height
float64 strip_y           # where y turns round, m
float64 release_x         # a fixed placement point, or NaN
float64 previous_strip_y  # a new strip for the arm's previous lump, or NaN
float64 release_time      # the valve opens; NaN until committed
int32 chute               # its index, in a solid cell; -1 until committed
float64 chute_delay       # s for which y waits for x to reach that chute
