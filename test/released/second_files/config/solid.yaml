# The cell with bodies, on which the headline figures are measured.
# The paper gives no gripper, so its sizes, force and friction are assumptions.
format_version: 1
belt: {width: 0.8, speed: 0.7}
camera:
  x_min: 0.0
  x_max: 0.6
  frame_rate: 30
  latency: 0.08
  position_noise: 0.003
  size_noise: 0.005
  angle_noise: 0.05
rail: {x_min: 2.0, x_max: 6.0, overtravel: 0.2}
placement: {strip_width: 0.5} # an open chute on each side
arms: {count: 2, width: 0.4, gap: 0.1, max_speed: 2.0, max_acceleration: 4.0, z_max: 0.45}
gripper:
  clear_height: 0.20
  payload: 30.0
  opening: 0.30
  finger_width: 0.06
  finger_thickness: 0.015
  finger_length: 0.20
  tip_clearance: 0.012
  force: 800.0
  friction: 0.6
