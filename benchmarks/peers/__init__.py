"""Wellfleet's methods against other projects' optimizers, through one simulator."""
