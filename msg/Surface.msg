# The top surface of the belt and all that lies on it, on a grid.
# In metres, rows follow each other along the belt, and columns across it.
# In pixels, the grid is aligned with the picture: x is its column there, and y its row.
uint16 MISSING=65535
float64 x         # of the first value
float64 y
float64 step      # between neighbouring values
uint32 columns
uint16[] heights  # mm above the belt, row by row; empty if there is no depth in this frame
