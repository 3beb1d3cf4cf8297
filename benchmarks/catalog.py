"""Every part of every benchmark, and what it costs."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    name: str
    """The module under `benchmarks`, and after a dot the part if the module has several."""
    minutes: int
    """Roughly, on one core. Long parts start first."""
    is_timed: bool = False
    """It measures time, so nothing runs beside it."""
    is_headline: bool = False
    """The README has one of its figures."""

    @property
    def module(self) -> str:
        return self.name.partition(".")[0]

    def is_named(self, name: str) -> bool:
        return name in (self.name, self.module)


PARTS = (
    Part("family.generated", 30, is_headline=True),
    Part("family.egg", 35, is_headline=True),
    Part("proxy.egg", 22),
    Part("proxy.quickstart", 8),
    Part("proxy.punq", 17),
    Part("proxy.misleading", 30),
    Part("assimilation.linear", 1),
    Part("assimilation.generated", 10),
    Part("assimilation.few", 2),
    Part("assimilation.egg", 10),
    Part("assimilation.punq", 8),
    Part("assimilation.size", 3, is_timed=True),
    Part("assimilation.loop", 16, is_headline=True),
    Part("peers.egg", 30),
    Part("peers.quickstart", 6),
    Part("peers.large", 3),
    Part("choice", 1),
    Part("ensemble_fit", 1, is_timed=True),
    Part("data_profiles", 45),
    Part("least_squares", 1),
    Part("paper_studies", 35),
    Part("g_suite", 4),
    Part("waterflood.three-wells", 5),
    Part("waterflood.twelve-wells", 18),
    Part("placement.speed", 1, is_timed=True),
    Part("placement.case-1", 2),
    Part("placement.case-2", 8),
    Part("placement.case-3", 4),
    Part("placement.egg", 4),
    Part("sparse_grids.profiles", 1),
    Part("sparse_grids.michalewicz", 2),
    Part("punq.methods", 5),
    Part("punq.noise", 3),
    Part("banana_functions", 1),
    Part("well_tests", 1),
    Part("development.enumerated", 9),
    Part("development.egg", 35),
    Part("development.joint", 15),
    Part("development.front", 20),
    Part("gradients.accuracy", 2),
    Part("gradients.cost", 2, is_timed=True),
    Part("gradients.egg", 4),
    Part("gradients.monthly", 50),
    Part("gradients.overhead", 2, is_timed=True),
    Part("gradients.misfit", 3),
    Part("builtin_accuracy", 8),
    Part("builtin_speed", 4, is_timed=True, is_headline=True),
    Part("black_oil.accuracy", 6),
    Part("black_oil.ranking", 3),
    Part("black_oil.failures", 20),
    Part("black_oil.speed", 2, is_timed=True, is_headline=True),
    Part("black_oil.growth", 2, is_timed=True),
    Part("deck_reading", 1, is_timed=True),
    Part("cluster.busy", 2, is_timed=True),
    Part("cluster.throughput", 1, is_timed=True),
    Part("cluster.growth", 6, is_timed=True),
    Part("cluster.scale", 7, is_timed=True, is_headline=True),
    Part("kills", 8, is_headline=True),
    Part("report_size", 2, is_timed=True),
)
