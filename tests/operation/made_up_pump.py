"""A component that cnojax knows nothing of."""

from typing import ClassVar

from cnojax.equipment.component import Component, Follows, Response


class Booster(Component):
    """It draws `standby` kW at all times and `each` for a running chiller, and adds `warmth` to the load."""

    name: ClassVar[str] = "booster"
    title: ClassVar[str] = "Booster pump"
    follows: ClassVar[Follows] = Follows.RUNNING_SET

    standby: float
    each: float
    warmth: float

    def before(self, circuit, conditions):
        return circuit._replace(heat=circuit.heat + self.warmth * (circuit.demand > 0))

    def respond(self, work, conditions, set_points):
        return Response(self.standby + self.each * (work.duty > 0).sum(-1))

    def remarks(self, demand, conditions, hours):
        yield "The booster is made up."


class LoneBooster(Booster):
    """With `each` at 0, it does not follow the chillers."""

    follows: ClassVar[Follows] = Follows.DEMAND
