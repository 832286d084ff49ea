"""Strategies from outside the package: what they see, and how they are kept from doing harm."""
