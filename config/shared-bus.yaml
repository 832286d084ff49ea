# One RS-485 line for each arm's four BLV-R drives. It is slow, so the arms keep further apart.
drives: {control_rate: 20}
arms: {reaction_time: 0.2}
hardware:
  drives:
    port: "/dev/gangue/arm{arm}_drives"
    device_id: null # in place of one id for all, from an earlier file
    first_device_id: 1 # arm 1 has 1 to 4, arm 2 has 5 to 8
