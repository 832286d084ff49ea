"""The physics twin: jaws and lumps in MuJoCo, moved by the simulated drives."""
