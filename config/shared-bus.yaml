# One RS-485 line for each arm's four BLV-R drives. It is slow, so the arms keep further apart.
drives: {control_rate: 20}
arms: {reaction_time: 0.2}
hardware:
  drives: {port: "/dev/gangue/arm{arm}_drives", first_device_id: 1} # 1 to 4, 5 to 8, …
  arm_io: {first_device_id: 101}
