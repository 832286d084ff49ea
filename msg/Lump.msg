# A tracked piece of gangue.
int64 id
float64 position  # belt coordinate: x minus the belt's travel, m
float64 y         # m
float64 size      # m
float64 mass      # kg
float64 angle     # rad
bool settled      # more frames will not change it, so it may be picked
# Only in a solid cell, where `size` is the length along `angle`:
float64 width        # m
float64 height       # m; 0 if it is not measured
float64 uncertainty  # m by which any face may be off
Grasp grasp          # only in a pick
float64[] outline    # x and y of each corner in turn, from its centre; empty if only its box is known
bool covered         # another body lies on it
float64 frees        # only in a pick: kg of gangue that has a grasp once this is gone
string tramp         # its label, if it is tramp material
