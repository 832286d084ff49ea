drives: {control_rate: 40}
hardware:
  drives: {profile: my-kinco-fd.yaml, baud_rate: 115200}
  heartbeat_relay: true
