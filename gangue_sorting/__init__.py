"""Multi-arm gangue sorting on a moving coal conveyor."""
