"""Control loops, alarms and state machines.

Start with `cell/machine.py`, `arm/machine.py` and `arm/pick.py`, which hold the three transition
tables. `cell/resume.py` says when the arms restart by themselves.
"""
