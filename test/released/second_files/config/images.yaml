# Laid over solid.yaml, a simulated or mock run goes from drawn images to the chute.
# The calibration is what `calibrate --board examples/board.jpg --camera-height 2` gives.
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
  # This camera's scatter from frame to frame, measured against the drawn lumps and rounded up.
  position_noise: 0.001
  size_noise: 0.002
  angle_noise: 0.01
images:
  size: [800, 600]
mock:
  camera: {draws_images: true}
