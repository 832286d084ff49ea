# A jerk limit, to lay over any cell. The benchmarks use it.
format_version: 1
arms: {max_jerk: 40.0}
