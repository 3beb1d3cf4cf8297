"""A campaign: the loop between an optimizer, the workers and the store."""
