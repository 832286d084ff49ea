"""Reads and checks a cell's description."""
