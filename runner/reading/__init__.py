"""Reading a campaign from its output folder alone, without changing or disturbing it."""
