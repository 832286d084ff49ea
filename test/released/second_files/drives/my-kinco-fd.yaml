# Kinco FD series, from the FD5 and FD5P manuals and open drivers. Not tried on hardware.
# It has no communication watchdog, so it needs a heartbeat relay.
# The homing method is set in the drive. Some motors have 10,000 counts a turn: see object 0x6410:03.
format_version: 1
fake: kinco-fd
serial: {baud_rate: 19200, max_baud_rate: 115200, parity: none}
word_order: low-first
counts_per_turn: 65536

registers:
  error: {address: 0x1F00, words: 1}
  control: {address: 0x3100, words: 1}
  status: {address: 0x3200} # 16 bits, but the manual reads it as two registers
  quick_stop_rate: {address: 0x3300, scale: 0.016384}
  quick_stop_mode: {address: 0x3400, words: 1}
  fault_stop_mode: {address: 0x3440, words: 1}
  mode: {address: 0x3500, words: 1}
  position: {address: 0x3700, signed: true}
  speed: {address: 0x3B00, signed: true, scale: 16.384} # 60 × 512 / 1875
  acceleration: {address: 0x4B00, scale: 0.016384} # 65536 / 4,000,000
  deceleration: {address: 0x4C00, scale: 0.016384}
  homing_speed: {address: 0x5010, scale: 16.384}
  creep_speed: {address: 0x5020, scale: 16.384}
  homing_ramp: {address: 0x5200, scale: 0.016384}
  velocity: {address: 0x6F00, signed: true, scale: 16.384}

position: position
velocity: speed
alarm: error
running: {register: status, mask: 0x002F, equals: 0x0027} # CiA 402 "operation enabled"
homed: {register: status, mask: 0x8000, equals: 0x8000}
enabled: {register: status, mask: 0x000F, equals: 0x0007} # that, or in a quick stop
stop_rate: [quick_stop_rate, quick_stop_mode, fault_stop_mode]

settings: # both modes are 0 from the factory, which cuts the current
  - {write: quick_stop_rate, value: acceleration}
  - {write: quick_stop_mode, value: 6} # at that rate, and then hold
  - {write: fault_stop_mode, value: 2} # at that rate
  - {write: homing_speed, value: homing_speed}
  - {write: creep_speed, value: creep_speed}
  - {write: homing_ramp, value: acceleration}
enable:
  - {write: velocity, value: 0}
  - {write: mode, value: 3}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: control, value: 0x0F}
stream:
  - {write: velocity, value: velocity}
hold:
  - {write: velocity, value: 0}
reset:
  - {write: control, value: 0x06}
  - {write: control, value: 0x80}
home:
  - {write: mode, value: 6}
  - {write: control, value: 0x1F}
  - {wait: {register: status, mask: 0x8000, equals: 0x8000}}
end_home:
  - {write: mode, value: 3}
  - {write: control, value: 0x0F}
