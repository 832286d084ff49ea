"""Servo drives: their profiles, registers and state machine."""
