"""Physics, fake devices and the stepped run. A real plant never imports this."""
