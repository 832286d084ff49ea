# A starting point for a real plant: copy it, and put in your own figures.
# See docs/commissioning.md. The geometry is that of solid.yaml and the wiring is the default, but
# z is geared down to hold the payload, which halves its speed. No such machine has been built: the
# gripper, masses, inertias and efficiency are assumptions, and the torques are a 750 W BLV-R's.
format_version: 1
belt: {width: 0.8, speed: 0.7}
camera: {x_min: 0.0, x_max: 0.6}
# True shortens each pick. Set it once the detector is known to report all the coal too.
detector: {sees_all_lumps: false}
placement: {strip_width: 0.5} # an open chute on each side
rail: {x_min: 2.0, x_max: 6.0, overtravel: 0.2}
arms:
  count: 2
  width: 0.4 # of a carriage, with its open gripper at any yaw
  gap: 0.1 # free, between carriages
  max_speed: 2.0
  max_acceleration: 4.0
  z: {max_speed: 1.0} # 3000 r/min at 20 mm a turn
  z_max: 0.45
  reaction_time: 0.10
gripper:
  payload: 30.0 # kg
  clear_height: 0.20 # above the tallest lump
  tip_clearance: 0.012
  opening: 0.30
  finger_width: 0.06
  finger_thickness: 0.015
  finger_length: 0.20
  force: 800.0 # N, each jaw
  friction: 0.6
drives: {control_rate: 50}

hardware:
  drives: # every drive
    profile: blv-r
    port: "/dev/gangue/arm{arm}_{axis}"
    device_id: 1
    latency: 0.0 # s; `gangue-sorting check` measures it
    travel_per_turn: 0.04 # m
    rated_torque: 2.4 # N·m
    peak_torque: 4.8
    max_motor_speed: 3000 # r/min; the rated speed
    torque_at_max_speed: 3.4 # read from the manual's graph, and rounded down
    rotating_inertia: 0.0003 # kg·m²; the rotor, and a screw or two pulleys
    efficiency: 0.9
  overrides: # some drives: x, arm_2, arm_2_x; or an I/O module: arm_2_io
    x: {moving_mass: 50} # kg; a 25 kg beam, and y
    y: {moving_mass: 25} # a 10 kg carriage, and z
    z: {moving_mass: 15, travel_per_turn: 0.02} # the slide, the wrist and the gripper
    yaw: {travel_per_turn: 0.3141592653589793} # rad, through a 20:1 gear
  arm_io:
    port: "/dev/gangue/arm{arm}_io"
    valve: {channel: 0}
    grip: {channel: 0}
    home_switch: {channel: 1}
  cell_io:
    port: /dev/gangue/cell_io
    belt_permit: {channel: 0}
    emergency_stop: {channel: 0, inverted: true} # the wire is live while all is well
    air_pressure: {channel: 1}
    belt_running: {channel: 2}
    encoder: {address: 0, words: 2, travel_per_count: 0.00005}
  heartbeat_relay: false
