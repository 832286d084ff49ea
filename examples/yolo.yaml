# A cell fed by examples/yolo_feed.py.
camera:
  # 1280 by 800 pixels, looking straight down; the belt runs from the top of the image.
  homography: [[0, 0.000625, 0], [0.000625, 0, 0], [0, 0, 1]]
detector:
  tcp_port: 5600
  class_names: [coal, gangue]
mock:
  camera: {enabled: false}
