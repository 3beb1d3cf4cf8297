"""The fully implicit black-oil solver."""
