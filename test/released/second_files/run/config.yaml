format_version: 1
belt:
  width: 0.8
  speed: 0.7
  max_acceleration: 0.4
  encoder: true
  feed_rate: 200.0
camera:
  x_min: 0.0
  x_max: 0.6
  frame_rate: 30.0
  latency: 0.08
  stamp_delay: 0.0
  position_noise: 0.003
  size_noise: 0.005
  angle_noise: 0.05
  calibration_error: 0.001
  homography: null
  lens: null
  calibration_file: null
  info_topic: null
  height: null
  above: null
  marks_height: 0.0
detector:
  sees_all_lumps: true
  gangue_labels: [gangue, "矸石"]
  class_names: []
  min_score: 0.5
  min_frames: 3
  density: 2500.0
  shape_factor: 0.4
  box_fill: 1.0
  height_ratio: 0.7
  default_size: 0.15
  silence_timeout: 2.0
  clock_tolerance: 0.15
  tcp_port: null
  tcp_address: "127.0.0.1"
  replay_file: null
images:
  topic: null
  device: null
  video: null
  size: null
  depth_topic: null
  model: null
  threads: 1
  dark: 0.65
  bright: 1.4
rail:
  x_min: 1.2
  x_max: 3.6
  overtravel: 0.2
placement:
  strip_width: 0.5
  tolerance: 0.02
arms:
  count: 2
  width: 0.4
  gap: 0.1
  max_speed: 2.0
  max_acceleration: 4.0
  max_jerk: null
  z_max: 0.45
  wrist_speed: 12.0
  wrist_acceleration: 40.0
  reaction_time: 0.1
  x:
    max_speed: null
    max_acceleration: null
  y:
    max_speed: null
    max_acceleration: null
  z:
    max_speed: null
    max_acceleration: null
gripper:
  clear_height: 0.2
  tip_clearance: 0.012
  close_time: 0.15
  open_time: 0.1
  open_scatter: 0.02
  payload: 30.0
  opening: 0.3
  finger_width: 0.06
  finger_thickness: 0.015
  finger_length: 0.2
  force: 800.0
  friction: 0.6
  grip_depth: 1.0
  plane_tolerance: 0.006
  height_tolerance: 0.004
  angle_tolerance: 0.05
drives:
  control_rate: 40.0
  velocity_lag: 0.008
  gain_error: 0.01
homing:
  speed: 0.25
  wrist_speed: 1.5
  parking_speed: 0.5
planning:
  strategy: hungarian
  trajectory: time-optimal
  screening_distance: 1.0
  acceleration_share: 0.95
  settle_time: 0.02
  allocation_time: 0.06
  commit_time: 0.08
  search_budget: 20000
control:
  x:
    position_p: 14.0
    position_i: 2.0
    position_d: 0.0
    velocity_p: 0.1
    velocity_i: 0.5
    velocity_d: 0.0
  y:
    position_p: 14.0
    position_i: 2.0
    position_d: 0.0
    velocity_p: 0.1
    velocity_i: 0.5
    velocity_d: 0.0
  z:
    position_p: 14.0
    position_i: 2.0
    position_d: 0.0
    velocity_p: 0.1
    velocity_i: 0.5
    velocity_d: 0.0
  yaw:
    position_p: 14.0
    position_i: 2.0
    position_d: 0.0
    velocity_p: 0.1
    velocity_i: 0.5
    velocity_d: 0.0
safety:
  following_error: 0.06
  wrist_following_error: 0.6
  node_timeout: 0.6
  auto_resume: false
  max_pauses: 60
hardware:
  drives:
    port: null
    device_id: null
    baud_rate: null
    parity: null
    stop_bits: null
    latency: null
    moving_mass: null
    rotating_inertia: null
    efficiency: null
    rated_torque: null
    peak_torque: null
    max_motor_speed: null
    torque_at_max_speed: null
    profile: null
    travel_per_turn: null
    counts_per_turn: null
    reversed: null
    offset: null
  overrides: {}
  arm_io:
    port: null
    device_id: null
    baud_rate: null
    parity: null
    stop_bits: null
    latency: null
    inputs_table: discrete
    inputs_address: 0
    outputs_table: coil
    outputs_address: 0
    valve:
      channel: 0
      inverted: false
    heartbeat:
      channel: 1
      inverted: false
    grip:
      channel: 0
      inverted: false
    home_switch:
      channel: 1
      inverted: false
  cell_io:
    port: null
    device_id: null
    baud_rate: null
    parity: null
    stop_bits: null
    latency: null
    inputs_table: discrete
    inputs_address: 0
    outputs_table: coil
    outputs_address: 0
    belt_permit:
      channel: 0
      inverted: false
    emergency_stop:
      channel: 0
      inverted: true
    air_pressure:
      channel: 1
      inverted: false
    belt_running:
      channel: 2
      inverted: false
    encoder:
      table: input
      address: 0
      words: 2
      word_order: high-first
      travel_per_count: 5.0e-05
      reversed: false
    watchdog_address: 256
    watchdog_time: 0.5
    watchdog_unit: 0.001
  heartbeat_relay: false
  reply_timeout: 0.01
plc:
  tcp_port: null
  tcp_address: "127.0.0.1"
  heartbeat_timeout: null
host:
  discovery: null
  real_time: true
record:
  trace_megabytes: 20.0
  file_megabytes: 200.0
  fault_seconds: 15.0
  fault_traces: 50
mock:
  homed: true
  start_x: []
  start_z: null
  camera:
    enabled: true
    miss_rate: 0.0
    ghost_rate: 0.0
    delivery_jitter: 0.0
    coal_rate: 0.0
    label_flicker: 0.0
    cut_boxes: false
    gives_height: true
    unseen_coal: 0.0
    draws_images: false
    image_size: [800, 600]
    true_x: 0.3
    true_height: 2.0
    tilt: 0.03
    distortion: -0.6
    blur: 0.8
    pixel_noise: 3.0
    x_error: 0.0
    y_error: 0.0
  drives:
    velocity_lag: null
    max_acceleration: null
    latency: null
  gripper:
    force: null
    friction: null
    open_scatter: null
  operator: false
