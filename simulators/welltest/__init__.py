"""One well in a layered, radial, single-phase reservoir (MacMillan, 1985, equations 17 to 24)."""
