"""Axis and arm loops, safety monitors and the cell's state."""
