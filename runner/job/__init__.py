"""The job file: its tables as typed models, and the reading of it."""
