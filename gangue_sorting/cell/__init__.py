"""The plant's description: configuration, geometry and shared value types."""
