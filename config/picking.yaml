# Lay this over mine.yaml: the same machine with two arms, over a slow hand-picking belt.
format_version: 1
belt: {speed: 0.3}
arms: {count: 2}
