"""Geometry, motion profiles, and the values that the layers exchange."""
