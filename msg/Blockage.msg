# An arm that is out of service, and the stretch of rail where it may be standing.
int32 arm
float64 low
float64 high
