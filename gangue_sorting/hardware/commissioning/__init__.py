"""What `check`, `jog` and `tune` do on the wire."""
