"""The gangue-sorting command."""
