# The cell on which every published figure is measured. It equals the defaults, and pins them.
# The paper gives the arm count, the gap and the axis limits; the rest is assumed.
format_version: 1
belt: {width: 0.8, speed: 0.7}
camera: {x_min: 0.0, x_max: 0.5, frame_rate: 30, latency: 0.08, position_noise: 0.003}
rail: {x_min: 2.0, x_max: 6.0, overtravel: 0.2}
placement: {strip_width: 0.3}
arms:
  count: 2
  gap: 0.2
  max_speed: 2.0
  max_acceleration: 4.0
  z_max: 0.35
  wrist_speed: 12.0
  wrist_acceleration: 40.0
  reaction_time: 0.10
gripper: {clear_height: 0.15, close_time: 0.15, open_time: 0.10, payload: 30.0}
drives: {control_rate: 50, velocity_lag: 0.008, gain_error: 0.01}
