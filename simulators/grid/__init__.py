"""A deck's grid arrays and units, for the simulators, placed wells and multipliers alike."""
