"""The kinds of objective: each turns one simulation's outputs into one number."""
