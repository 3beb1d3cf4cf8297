"""A campaign's results in forms that other programs read."""
