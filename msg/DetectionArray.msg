# One frame from a detector. Send empty frames too, so that silence means a fault.
std_msgs/Header header  # stamp: when the image was exposed; 0 if that is not known
bool in_pixels          # true needs camera.homography
Detection[] detections
Surface surface         # optional: what a depth camera measured at the same moment
string unfit            # optional: why this frame cannot be trusted. Its belt then counts as unseen
