"""The stepped host: every node and fake device in one process, on a simulated clock."""
