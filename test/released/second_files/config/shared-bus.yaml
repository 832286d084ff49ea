# One RS-485 line for each arm's four BLV-R drives. It is slow, so the arms keep further apart.
drives: {control_rate: 20}
arms: {reaction_time: 0.2}
hardware:
  drives: {port: "/dev/gangue/arm{arm}_drives"}
  overrides:
    x: {device_id: 1}
    y: {device_id: 2}
    z: {device_id: 3}
    yaw: {device_id: 4}
