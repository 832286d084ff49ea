"""From images to lumps in pixels. OpenCV and onnxruntime are an optional extra."""
