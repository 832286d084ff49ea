# One axis's motion: knots with constant jerk between them, which is a cubic Hermite spline.
float64[] times
float64[] positions
float64[] velocities
