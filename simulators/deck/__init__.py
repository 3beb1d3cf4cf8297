"""Eclipse-format decks: reading them, merging a plan into their schedule, and writing them out."""
