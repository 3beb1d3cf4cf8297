"""`[[constraints]]`: limits on a plan, which are known before it runs, and on its outputs."""
