# For a laptop that has other work to do. A plant should keep the default reaction time.
format_version: 1
arms: {reaction_time: 0.2}  # rides through longer stalls of the computer
safety: {node_timeout: 1.5}
mock: {operator: true}      # after a longer one, reset and carry on; the summary counts faults
