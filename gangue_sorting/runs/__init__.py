"""Run folders: writing, reading and judging them."""
