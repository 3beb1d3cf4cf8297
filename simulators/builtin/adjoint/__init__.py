"""Gradients by one backward sweep through the discrete equations (Jansen, 2011)."""
