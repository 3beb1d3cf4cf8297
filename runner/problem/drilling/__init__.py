"""`[drilling]`: which wells are drilled, in what order, by which rig and when."""
