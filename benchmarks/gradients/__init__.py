"""The adjoint's accuracy and cost, and searches of many variables with and without it."""
