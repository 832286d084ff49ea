"""A Modbus master that never blocks."""
