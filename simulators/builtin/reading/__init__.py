"""From a deck's keywords to the arrays that the solver works on."""
