"""The compiled parts of the fully implicit solver."""
