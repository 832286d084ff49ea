# Written by `gangue-sorting calibrate`.
format_version: 1
camera:
  homography:
  - [1.8278678e-05, 0.000634194293, -0.0187340421]
  - [0.000662038604, 3.84290777e-05, -0.0477668617]
  - [-1.49047713e-06, 9.75312627e-05, 0.960819423]
  x_min: 0.0039
  x_max: 0.4708
hardware:
  cell_io:
    encoder: {travel_per_count: 5.02027619e-05, reversed: false}
