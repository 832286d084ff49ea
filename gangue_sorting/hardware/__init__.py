"""Modbus ports, drive profiles and I/O."""
