"""What a placement must keep to, and how one that does not is repaired."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from runner.problem.placement.domain import WellDomain
from simulators.arrays import Floats

# Of a limit: a miss this small is rounding, and a repaired placement aims this far inside.
_ROUNDING, _CLEARANCE = 1e-9, 1e-6
# Of random proposals for three crowded wells, half are repaired in 5 rounds, and 99% in this many.
_ROUNDS = 40
# Each round overshoots by this much more, or limits that meet at a corner would only be neared for ever.
_OVERSHOOT = 0.25
# With a smaller gradient, what is free to move has too little hold on a limit, as where two wells cross.
_LEAST_HOLD = 0.05
# Such wells go this share of the way back to their start, where all limits are met.
_RETREAT = 0.15
# The step of a finite difference, as a share of the length for which doglegs are given.
_DIFFERENCE = 1e-4

Placement = list[Floats]
"""The values of each well."""


class Approach(NamedTuple):
    """Where two segments come closest."""

    other: int
    """Which of the others it is."""
    places: tuple[float, float]
    """On the segment and on the other, from 0 at the first end to 1 at the second."""
    gap: Floats
    """From the other to the segment."""

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.gap))


def closest_approach(segment: Floats, others: Floats) -> Approach:
    """`segment` is indexed [end, coordinate], and `others` [segment, end, coordinate]. Any may be a point."""
    own, theirs, offset = segment[1] - segment[0], others[:, 1] - others[:, 0], segment[0] - others[:, 0]
    own_square, their_squares, shared = own @ own, (theirs**2).sum(axis=1), theirs @ own
    along_own, along_theirs = offset @ own, (offset * theirs).sum(axis=1)
    # The closest place of the two lines, then the best place on each segment for that on the other.
    here = _part(shared * along_theirs - their_squares * along_own, own_square * their_squares - shared**2)
    there = _part(along_theirs + shared * here, their_squares)
    here = _part(shared * there - along_own, np.full_like(shared, own_square))
    gaps = offset + here[:, None] * own - there[:, None] * theirs
    other = int((gaps**2).sum(axis=1).argmin())
    return Approach(other, (float(here[other]), float(there[other])), gaps[other])


def _closest_of_paths(segments: Floats, others: Floats) -> tuple[int, Approach]:
    """The nearest of `segments`, and its approach."""
    approaches = enumerate(closest_approach(segment, others) for segment in segments)
    return min(approaches, key=lambda each: each[1].distance)


def _pull(segments: Floats, piece: int, place: float, gap: Floats) -> Floats:
    """Indexed [corner, coordinate]: a pull on a place of one piece, shared between the piece's ends."""
    pull = np.zeros((len(segments) + 1, 3))
    pull[piece : piece + 2] = np.outer([1 - place, place], gap)
    return pull


def _part(numerator: Floats, denominator: Floats) -> Floats:
    """From 0 to 1. Where it is undetermined, any place is as good."""
    limited = numerator.clip(0, np.maximum(denominator, 0))
    part: Floats = np.divide(limited, denominator, out=np.zeros_like(limited), where=denominator > 0)
    return part


class _Breach(NamedTuple):
    words: str
    shortfall: float
    room: float
    """How much further a repaired placement may aim."""
    gradients: Mapping[int, Floats]
    """Of what falls short, by the values of each well that has a part in it."""


@dataclass(frozen=True)
class PlacementConstraints:
    domains: Sequence[WellDomain]
    fixed_wells: Mapping[str, Floats]
    """The segments of each well of the deck that stays where it is, in any realization."""

    def violations(self, placement: Placement) -> list[str]:
        strays = [
            f"The {end} of {domain.well.name} lies outside the cells of `within`"
            + (f" in realization {realization}." if len(domain.solids) > 1 else ".")
            for domain, values in zip(self.domains, placement, strict=True)
            for end, realization in domain.strays(values)
        ]
        return [*strays, *(breach.words for breach in self._breaches(placement))]

    def repair(self, proposal: Placement) -> Placement | None:
        """Each broken limit is met in turn by the least move, until all hold at once."""
        placement = list(proposal)
        tolerance = max(domain.table.tolerance for domain in self.domains)
        for attempt in range(_ROUNDS):
            placement = [
                domain.snapped(values) for domain, values in zip(self.domains, placement, strict=True)
            ]
            if not self.violations(placement):
                return placement
            # A move shorter than the tolerance would be rounded away, so later ones aim further.
            margin = tolerance * min(attempt / 4, 2)
            for breach in self._breaches(placement):
                self._move_inside(placement, breach, margin + min(attempt * _OVERSHOOT, 1) * breach.shortfall)
            for well, domain in enumerate(self.domains):
                placement[well] = domain.brought_inside(
                    placement[well].clip(domain.lower, domain.upper), margin
                )
        return None

    def _breaches(self, placement: Placement) -> Iterator[_Breach]:
        """Lazily, so that each is of the placement as the ones before it were repaired."""
        for well in range(len(self.domains)):
            yield from self._of_length(well, placement)
            yield from self._of_dogleg(well, placement)
            yield from self._of_fixed_spacing(well, placement)
        for pair in combinations(range(len(self.domains)), 2):
            yield from self._of_spacing(*pair, placement)

    def _of_length(self, well: int, placement: Placement) -> Iterator[_Breach]:
        domain = self.domains[well]
        chords = np.diff(domain.path(placement[well]), axis=0)
        lengths = np.array([np.linalg.norm(chord) for chord in chords])
        length, allowed = float(lengths.sum()), domain.table.length
        for sign, limit, word in ((1, allowed.min, "at least"), (-1, allowed.max, "at most")):
            if sign * (limit - length) > _ROUNDING * limit:
                words = f"{domain.well.name} is {length:.6g} long, but its length must be {word} {limit:g}."
                directions = chords / np.where(lengths, lengths, 1)[:, None]
                gradient = -sign * domain.by_values(
                    placement[well], np.diff(directions, axis=0, prepend=0, append=0)
                )
                room = (allowed.max - allowed.min) / 2
                shortfall = sign * (limit - length) + min(_CLEARANCE * limit, room)
                yield _Breach(words, shortfall, room, {well: gradient})

    def _of_dogleg(self, well: int, placement: Placement) -> Iterator[_Breach]:
        """Its gradient is by differences. The shortfall is scaled to a distance, like the others."""
        domain, values = self.domains[well], placement[well]
        if (limit := domain.table.dogleg) and (dogleg := domain.dogleg(values)) > limit * (1 + _ROUNDING):
            words = (
                f"{domain.well.name} has a dogleg severity of {dogleg:.3g}, but it must be at most {limit:g}."
            )
            step = _DIFFERENCE * domain.dogleg_length
            moves = zip(step * np.eye(values.size), domain.free, strict=True)
            gradient = (
                np.array([dogleg - domain.dogleg(values + move) if free else 0 for move, free in moves])
                / step
            )
            slope = float(np.linalg.norm(gradient)) or 1.0
            yield _Breach(
                words, (dogleg - limit * (1 - _CLEARANCE)) / slope, np.inf, {well: gradient / slope}
            )

    def _of_fixed_spacing(self, well: int, placement: Placement) -> Iterator[_Breach]:
        spacing, (names, segments) = self.domains[well].table.spacing, self._fixed_segments
        if spacing and names:
            own = self.domains[well].open_segments(placement[well])
            piece, approach = _closest_of_paths(own, segments)
            pulls = {well: _pull(own, piece, approach.places[0], approach.gap)}
            yield from self._too_near(placement, names[approach.other], spacing, approach.distance, pulls)

    def _of_spacing(self, one: int, other: int, placement: Placement) -> Iterator[_Breach]:
        if spacing := max(self.domains[one].table.spacing, self.domains[other].table.spacing):
            first, second = (self.domains[well].open_segments(placement[well]) for well in (one, other))
            piece, approach = _closest_of_paths(first, second)
            pulls = {
                one: _pull(first, piece, approach.places[0], approach.gap),
                other: _pull(second, approach.other, approach.places[1], -approach.gap),
            }
            yield from self._too_near(
                placement, self.domains[other].well.name, spacing, approach.distance, pulls
            )

    def _too_near(
        self, placement: Placement, other: str, spacing: float, distance: float, pulls: dict[int, Floats]
    ) -> Iterator[_Breach]:
        """`pulls` has the way out for each well that can give way. The first is too near to `other`."""
        if distance < spacing * (1 - _ROUNDING):
            name = self.domains[next(iter(pulls))].well.name
            words = f"{name} is {distance:.6g} from {other}, but the spacing must be at least {spacing:g}."
            gradients = {
                each: self.domains[each].by_values(placement[each], pull) / (distance or 1)
                for each, pull in pulls.items()
            }
            yield _Breach(words, spacing * (1 + _CLEARANCE) - distance, np.inf, gradients)

    def _move_inside(self, placement: Placement, breach: _Breach, margin: float) -> None:
        """One step of Newton's method, in the coordinates that no bound holds back."""
        gradients = {}
        for well, gradient in breach.gradients.items():
            domain, values = self.domains[well], placement[well]
            gradients[well] = gradient * np.where(gradient > 0, values < domain.upper, values > domain.lower)
        hold = sum(float(gradient @ gradient) for gradient in gradients.values())
        for well, gradient in gradients.items():
            if hold < _LEAST_HOLD:
                move = _RETREAT * (self.domains[well].start - placement[well])
            else:
                move = (breach.shortfall + min(margin, breach.room)) / hold * gradient
            placement[well] = placement[well] + move * self.domains[well].free

    @cached_property
    def _fixed_segments(self) -> tuple[list[str], Floats]:
        names = [name for name, segments in self.fixed_wells.items() for _ in segments]
        return names, np.concatenate([np.zeros((0, 2, 3)), *self.fixed_wells.values()])
