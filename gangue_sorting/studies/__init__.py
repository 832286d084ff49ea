"""Many simulated runs, as tables and plots."""
