"""The configuration's keys, types and defaults, a file for each group of sections."""
