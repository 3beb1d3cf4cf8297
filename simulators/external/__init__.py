"""Simulators that are programs of their own."""
