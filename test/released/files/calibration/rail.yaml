# Written by `gangue-sorting calibrate`.
format_version: 1
rail: {x_min: 1.97825, x_max: 5.97825}
camera: {latency: 0.09917, stamp_delay: 0.01917}
