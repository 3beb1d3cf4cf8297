"""Warnings that follow from simulations: where the result is not what the job asked for."""
