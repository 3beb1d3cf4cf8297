"""Turns requests for simulations into stored cases. It knows no optimizer."""
