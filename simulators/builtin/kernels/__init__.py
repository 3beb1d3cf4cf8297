"""Compiled loops over named arrays, grouped by physics. They allocate nothing."""
