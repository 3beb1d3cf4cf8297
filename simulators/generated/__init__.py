"""Seeded synthetic reservoirs, written as decks."""

from simulators.generated.model import GeneratedModel

__all__ = ["GeneratedModel"]
