# Kinco FD drives, each on its own port and set to 115,200 baud.
# A cycle is three transactions and a status read, which this wire carries 40 times a second.
drives: {control_rate: 40}
arms: {reaction_time: 0.13} # with less, a stall of half of it would drop the heartbeat relay
hardware:
  drives: {profile: kinco-fd, baud_rate: 115200}
  heartbeat_relay: true # these drives have no watchdog
