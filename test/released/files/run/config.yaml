format_version: 1
belt:
  width: 0.8
  speed: 0.7
  max_acceleration: 0.4
  encoder: true
  feed_rate: 200.0
camera:
  x_min: 0.0
  x_max: 0.5
  frame_rate: 30.0
  latency: 0.08
  stamp_delay: 0.0
  position_noise: 0.003
  homography: null
detector:
  gangue_labels: [gangue, "矸石"]
  class_names: []
  min_score: 0.5
  min_frames: 3
  density: 2500.0
  shape_factor: 0.4
  default_size: 0.15
  silence_timeout: 2.0
  clock_tolerance: 0.15
  tcp_port: null
  tcp_address: "127.0.0.1"
  replay_file: null
rail:
  x_min: 2.0
  x_max: 6.0
  overtravel: 0.2
placement:
  strip_width: 0.3
  tolerance: 0.02
arms:
  count: 2
  gap: 0.2
  max_speed: 2.0
  max_acceleration: 4.0
  max_jerk: null
  z_max: 0.35
  wrist_speed: 12.0
  wrist_acceleration: 40.0
  reaction_time: 0.1
gripper:
  clear_height: 0.15
  close_time: 0.15
  open_time: 0.1
  payload: 30.0
  plane_tolerance: 0.006
  height_tolerance: 0.004
  angle_tolerance: 0.05
drives:
  control_rate: 50.0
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
hardware:
  drives:
    port: null
    device_id: null
    baud_rate: null
    parity: null
    stop_bits: null
    latency: null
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
  operator: false
