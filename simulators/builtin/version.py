"""The version of the built-in simulator's answers."""

# Stored results are reused only by the same version: raise it with any change that moves an answer.
SOLVER_VERSION = "4"
