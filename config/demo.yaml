# For a laptop that has other work to do. A plant should keep the default reaction time.
format_version: 1
arms: {reaction_time: 0.2}  # a stall of the computer of up to 0.1 s stops nothing
safety: {node_timeout: 1.5, auto_resume: true}  # after a longer one, pause and go on
mock: {operator: true}  # after a fault, reset and go on; the summary counts it
