"""Who picks what, when, and along which path."""
