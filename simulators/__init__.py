"""One run of one realization: decks, external simulators and the built-in solver."""

__all__: list[str] = []
