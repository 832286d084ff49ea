# A mine's cell: a wide belt and three arms, for lumps of up to 300 mm by the sieve.
# No such machine has been built, so every figure is an assumption.
format_version: 1
belt: {width: 1.2, speed: 0.7}
camera:
  x_min: 0.0
  x_max: 1.2 # a stone of 0.55 m must lie wholly in view for several frames
  frame_rate: 30
  latency: 0.08
  position_noise: 0.003
  size_noise: 0.005
  angle_noise: 0.05
rail: {x_min: 2.6, x_max: 9.6, overtravel: 0.2}
placement: {strip_width: 0.8} # an open chute on each side
arms:
  count: 3
  width: 0.55
  gap: 0.1
  max_speed: 2.0
  max_acceleration: 4.0
  z_max: 0.65
  wrist_speed: 8.0 # slower than in solid.yaml, as the gripper is larger
  wrist_acceleration: 25.0
  reaction_time: 0.10
gripper:
  clear_height: 0.30
  close_time: 0.25
  open_time: 0.15
  payload: 40.0
  opening: 0.40
  finger_width: 0.10
  finger_thickness: 0.02
  finger_length: 0.30
  tip_clearance: 0.012
  force: 1600.0
  friction: 0.5
