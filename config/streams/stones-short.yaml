# The feed of stones-short.csv, so that a run's summary gives the true gangue content.
format_version: 1
belt: {feed_rate: 36.0}
