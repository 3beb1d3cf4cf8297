"""The case store: a journal that loses nothing, and the HDF5 file published from it."""
