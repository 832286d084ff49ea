"""A small policy for gangue_sorting, and its training."""
