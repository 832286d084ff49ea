# BLV-R drives behind Modbus TCP gateways, a gateway port for each, and Ethernet I/O modules.
# Put your own addresses in place of 127.0.0.1. For a transparent gateway, write rtu+tcp://.
drives: {control_rate: 50}
hardware:
  drives: {latency: 0.0005}
  overrides:
    x: {port: "tcp://127.0.0.1:150{arm}1"}
    y: {port: "tcp://127.0.0.1:150{arm}2"}
    z: {port: "tcp://127.0.0.1:150{arm}3"}
    yaw: {port: "tcp://127.0.0.1:150{arm}4"}
  arm_io: {port: "tcp://127.0.0.1:150{arm}5", baud_rate: 0, latency: 0.0005}
  cell_io: {port: "tcp://127.0.0.1:15000", baud_rate: 0, latency: 0.0005}
