"""Messages that are only for looking at."""
