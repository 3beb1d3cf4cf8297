"""How a plan's variables go into a deck: through its placeholders, or as multipliers that need no editing."""
