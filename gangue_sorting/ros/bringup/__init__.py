"""What a launcher does before the first node starts and after the last ends."""
