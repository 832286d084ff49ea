# Written by `gangue-sorting calibrate`.
format_version: 1
camera:
  homography:
  - [2.77085895e-07, 0.001367524, -0.0441359743]
  - [0.00137458766, -8.14147235e-06, -0.15549665]
  - [7.73513719e-07, -2.03997108e-05, 1.00481259]
  lens:
    model: plumb_bob
    focal_length: [512.0, 512.0]
    centre: [404.593376, 294.75376]
    coefficients: [-0.074864, 0.000576, 0.0, 0.0, 0.0]
  x_min: -0.0545
  x_max: 0.7943
  height: 2.0
  above: [0.3, 0.4009]
  marks_height: 0.0
images:
  size: [800, 600]
