# A tracked piece of gangue.
int64 id
float64 position  # belt coordinate: x minus the belt's travel, m
float64 y         # m
float64 size      # m
float64 mass      # kg
float64 angle     # rad
bool settled      # more frames will not change it, so it may be picked
