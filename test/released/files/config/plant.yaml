# A starting point for a real plant: copy it, and put in your own figures.
# Every value here is the default. See docs/commissioning.md.
format_version: 1
belt: {width: 0.8, speed: 0.7}
rail: {x_min: 2.0, x_max: 6.0, overtravel: 0.2}
arms: {count: 2, gap: 0.2, max_speed: 2.0, max_acceleration: 4.0, z_max: 0.35, reaction_time: 0.10}
drives: {control_rate: 50}

hardware:
  drives: # every drive
    profile: blv-r
    port: "/dev/gangue/arm{arm}_{axis}"
    device_id: 1
    latency: 0.0 # s; `gangue-sorting check` measures it
    travel_per_turn: 0.04 # m
  overrides: # some drives: x, arm_2, arm_2_x; or an I/O module: arm_2_io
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
