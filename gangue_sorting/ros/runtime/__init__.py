"""What every node's process needs: its loop, its topics and its end."""
