# Laid over mine.yaml: a troughed belt with side guards, and chutes on the right only.
# docs/conveyor.md says how each figure is measured.
format_version: 1
belt:
  cross_section: [[0.0, 0.1], [0.275, 0.0], [0.925, 0.0], [1.2, 0.1]] # wings of 20 degrees
  guard_height: 0.1
placement:
  chutes: # a column stands between the two
    - {side: right, x_min: 2.4, x_max: 5.6}
    - {side: right, x_min: 6.1, x_max: 9.8}
# Lumps on the wings reach higher, and every load must pass over a guard.
gripper: {clear_height: 0.35}
arms: {z_max: 0.75}
