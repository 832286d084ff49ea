# Oriental Motor BLV series R type, driver version 3.00 or later, from manual HP-5142-6.
# Not tried on hardware. The homing mode and direction, and the inputs, are set in the drive.
format_version: 1
fake: blv-r
serial:
  baud_rate: 230400
  max_baud_rate: 230400
  parity: even
  silence: 0.0025
  reply_wait: 0.0005 # as `settings` has it; the factory's 3 ms leaves no room for the status
  pause: 0.003
word_order: high-first
read_write: true
counts_per_turn: 36000

registers:
  operation_type: {address: 0x005A}
  target: {address: 0x005C, signed: true}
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
  clear_torque_off: {address: 0x01A0}
  reset_communication: {address: 0x01BC}
  homing_ramp: {address: 0x02C4, scale: 1000}
  homing_start_speed: {address: 0x02C6}
  homing_speed: {address: 0x02C8, unit: turns, scale: 60}
  homing_last_speed: {address: 0x02CA, unit: turns, scale: 60}
  alarm_stop: {address: 0x030A}
  limit_switch_stop: {address: 0x0E02}
  quick_stop_rate: {address: 0x0E68, unit: turns, scale: 60}
  timeout: {address: 0x138A, scale: 1000}
  reply_wait: {address: 0x138E, scale: 10000}

position: position
velocity: speed
alarm: alarm
reply_wait: reply_wait
running: {register: outputs, mask: 0x0089, equals: 0x0009} # servo on, ready, no alarm
homed: {register: outputs, mask: 0x0010, equals: 0x0010}
enabled: {register: outputs, mask: 0x0001, equals: 0x0001}
overloaded: {register: outputs, mask: 0x8000, equals: 0x8000}
watchdog_alarm: 0x85
reset_wait: 1
reset_waits: {0x10: 4, 0x21: 4, 0x25: 4, 0x26: 4, 0x30: 4, 0x6E: 4} # these stop, then cut the current
stop_rate: [alarm_stop, quick_stop_rate]

settings: # a command runs once for each 2 that it is sent
  - {write: reply_wait, value: 5}
  - {write: reset_communication, value: 2, read_back: false} # applies the reply wait
  - {write: timeout, value: 0} # a process that died while homing has left it on
  - {write: alarm_stop, value: 1} # at the command's own deceleration
  - {write: quick_stop_rate, value: acceleration}
  - {write: limit_switch_stop, value: 5} # likewise, with an alarm
  - {write: homing_ramp, value: homing_ramp_time}
  - {write: homing_start_speed, value: 30} # r/min
  - {write: homing_speed, value: homing_speed}
  - {write: homing_last_speed, value: creep_speed}
enable:
  - {write: clear_torque_off, value: 2} # which an emergency stop leaves behind
  - {write: inputs, value: 0x03} # servo on; hold the position at a standstill
stream:
  - {write: operation_type, value: 19} # cyclic speed
  - {write: target, value: 0}
  - {write: velocity, value: velocity}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000} # 200%
  - {write: trigger, value: lifetime, shift: 16, plus: 10, most: 32767}
stream_to_limit:
  - {write: operation_type, value: 1} # absolute positioning
  - {write: target, value: limit}
  - {write: velocity, value: speed}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000}
  - {write: trigger, value: lifetime, shift: 16, plus: 10, most: 32767}
hold: # a last command, with no lifetime; a `stream` of zero comes before it
  - {write: velocity, value: 0}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000}
  - {write: trigger, value: 10}
reset:
  - {write: alarm_reset, value: 2}
home:
  - {write: timeout, value: lifetime} # homing has no lifetime of its own
  - {write: inputs, value: 0x100003}
  - {wait: {register: outputs, mask: 0x2010, equals: 0x0010}} # coordinates set, not moving
end_home:
  - {write: inputs, value: 0x23}
  - {write: inputs, value: 0x03}
  - {write: timeout, value: 0}
