# A BLV-R with a geared 400 W motor. It must run in motion extension mode, which has no positioning,
# so its commands carry no limit. Not tried on hardware.
format_version: 1
base: blv-r
stream:
  - {write: operation_type, value: 51} # cyclic speed, in motion extension mode
  - {write: target, value: 0}
  - {write: velocity, value: velocity}
  - {write: acceleration, value: acceleration}
  - {write: deceleration, value: acceleration}
  - {write: torque_limit, value: 2000} # 200%
  - {write: trigger, value: lifetime, shift: 16, plus: 10, most: 32767}
stream_to_limit: []
