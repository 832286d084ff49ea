"""Streams, run folders, indices and reports."""
