"""The problem that a job states: variables, their plans, and the score of a simulation."""
