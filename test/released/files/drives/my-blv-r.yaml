# Oriental Motor BLV series R type, driver version 3.00 or later, from manual HP-5142-6.
# Not tried on hardware. The homing direction and speed are set in the drive.
format_version: 1
fake: blv-r
serial:
  baud_rate: 230400
  max_baud_rate: 230400
  parity: even
  silence: 0.0025
  reply_wait: 0.0005 # as `enable` sets it; the factory's 3 ms leaves no room for the status
  pause: 0.003
word_order: high-first
read_write: true
counts_per_turn: 36000

registers:
  operation_type: {address: 0x005A}
  velocity: {address: 0x005E, signed: true} # step/s under trigger 10
  acceleration: {address: 0x0060}
  deceleration: {address: 0x0062}
  torque_limit: {address: 0x0064}
  trigger: {address: 0x0066, scale: 1000} # its high word is the command's lifetime, ms
  inputs: {address: 0x007C}
  outputs: {address: 0x007E}
  alarm: {address: 0x0080}
  position: {address: 0x00CC, signed: true}
  speed_rpm: {address: 0x00CE, signed: true, unit: turns, scale: 60}
  speed: {address: 0x00D0, signed: true}
  alarm_reset: {address: 0x0180}
  reply_wait: {address: 0x138E, scale: 10000}

position: position
velocity: speed
alarm: alarm
reply_wait: reply_wait
running: {register: outputs, mask: 0x0089, equals: 0x0009} # servo on, ready, no alarm
homed: {register: outputs, mask: 0x0010, equals: 0x0010}

enable:
  - {write: reply_wait, value: 5}
  - {write: inputs, value: 0x01}
  - {write: operation_type, value: 19} # 51 for a geared 400 W motor
stream:
  - {write: velocity, value: velocity}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000} # 200%
  - {write: trigger, value: lifetime, shift: 16, plus: 10, most: 32767}
hold: # a last command, with no lifetime
  - {write: velocity, value: 0}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000}
  - {write: trigger, value: 10}
reset:
  - {write: alarm_reset, value: 0}
  - {write: alarm_reset, value: 1}
home:
  - {write: inputs, value: 0x100001}
  - {wait: {register: outputs, mask: 0x2010, equals: 0x0010}} # coordinates set, not moving
end_home:
  - {write: inputs, value: 0x21}
  - {write: inputs, value: 0x01}
