# One object. Lengths are m in the belt's frame, or pixels if the array says so.
float64 x          # centre: along the belt, or the image's column
float64 y          # centre: across the belt from its edge, or the image's row
float64 width      # the box's side along its own x; 0 if there is no box
float64 height     # the box's other side
float64 size       # the lump's diameter; 0 takes it from the box
float64 mass       # kg; 0 takes it from the size
float64 angle      # rad, from x towards y
string label       # a class name or id; empty means gangue
float64 score 1.0  # 0 to 1
float64 top        # the lump's height above the belt, always in m; 0 if it is not measured
float64[] outline  # optional, in pixels only: column and row of each corner in turn. It replaces the box
float64[] outline_m  # optional, in metres only: x and y of each corner in turn. The box is still needed
