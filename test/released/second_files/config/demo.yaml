# Laid over solid.yaml by `./run demo`, for a laptop that has other work to do.
# A plant should keep the default reaction time.
format_version: 1
arms: {reaction_time: 0.2}  # a stall of the computer of up to 0.1 s stops nothing
drives: {control_rate: 25}  # half the work
planning: {commit_time: 0.16, acceleration_share: 0.85}  # room to make up for late commands
safety: {node_timeout: 1.5, auto_resume: true}  # after a longer one, pause and go on
mock: {operator: true}  # after a fault, reset and go on; the summary counts it
# Unlike a real drive, a fake one stalls with the computer, and a pty more than a socket.
# The mock replaces these names with free ports on the loopback address.
hardware:
  drives: {port: "tcp://arm{arm}-{axis}.localhost"}
  arm_io: {port: "tcp://arm{arm}-io.localhost"}
  cell_io: {port: "tcp://cell-io.localhost"}
  reply_timeout: 0.05
