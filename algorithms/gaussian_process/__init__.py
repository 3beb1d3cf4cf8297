"""The parts of Gaussian-process regression that do not depend on what is modelled."""
