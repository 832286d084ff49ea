# One axis's motion: knots with constant acceleration between them.
float64[] times
float64[] positions
float64[] velocities
