# The feed that stones-short.csv was made for.
format_version: 1
belt: {feed_rate: 36.0}
