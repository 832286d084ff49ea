# For mock runs on a busy computer: the same RTU frames and wire times, over TCP in place of ptys.
# The mock replaces these names with free ports on the loopback address.
format_version: 1
hardware:
  drives: {port: "rtu+tcp://arm{arm}-{axis}.localhost"}
  arm_io: {port: "rtu+tcp://arm{arm}-io.localhost"}
  cell_io: {port: "rtu+tcp://cell-io.localhost"}
