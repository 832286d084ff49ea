"""Fake drives, I/O modules and camera, and the lines that reach them."""
