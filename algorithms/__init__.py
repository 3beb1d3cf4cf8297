"""Derivative-free ask/tell optimizers over the unit box."""

__all__: list[str] = []
