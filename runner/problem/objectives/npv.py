"""The net present value: `objective.kind = "npv"`."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, Self

from pydantic import Field, model_validator

from algorithms.interface import Matrix, Vector
from runner.problem.blocks import JobContext, Outlay
from runner.problem.names import vector_name
from runner.problem.objectives.cash_flow import CashFlow, Income, PriceConverter, yearly_rate
from runner.problem.objectives.co2 import emission_terms
from runner.problem.objectives.interface import Objective
from runner.problem.prices import (
    PRICE_FILE,
    DatedAmounts,
    WrittenAmounts,
    currencies,
    digest,
    read_amounts,
    read_price_file,
)
from simulators.errors import InputError
from simulators.functionals import Linear
from simulators.interface import Outputs
from simulators.plan import Timeline

# The vector that each key puts a price on, and whether that is income or a cost.
_PRICED = {
    "oil_price": ("FOPT", 1.0),
    "gas_price": ("FGPT", 1.0),
    "water_production_cost": ("FWPT", -1.0),
    "water_injection_cost": ("FWIT", -1.0),
    "gas_injection_cost": ("FGIT", -1.0),
}
_UNPRICED = ("fixed_cost", "investments", "discount_rate")
_CO2_PRICE = "emissions.price"
_FIGURES = (*_PRICED, *_UNPRICED)
# An objective that is not bound to a deck can still score, if its amounts are plain numbers.
_NO_DECK = PriceConverter(datetime.min, "METRIC")


class NetPresentValue(Objective):
    """Equation 1 of Silva et al. (2022) on cumulative volumes, less fixed costs and investments."""

    oil_price: WrittenAmounts = Field(
        0.0, description='Income from each unit of oil produced: 500, or "80 USD/bbl".'
    )
    gas_price: WrittenAmounts = Field(
        0.0, description="Income from each unit of gas produced; negative for a cost."
    )
    water_production_cost: WrittenAmounts = Field(0.0, description="For each unit of water produced.")
    water_injection_cost: WrittenAmounts = Field(0.0, description="For each unit of water injected.")
    gas_injection_cost: WrittenAmounts = Field(0.0, description="For each unit of gas injected.")
    vector_prices: dict[str, WrittenAmounts] = Field(
        default_factory=dict,
        description='Income from other summary vectors; negative for a cost: `{ "WWPT:P1" = "-2 USD/bbl" }`.',
    )
    fixed_cost: WrittenAmounts = Field(0.0, description='What running the field costs, like "2e6 USD/year".')
    investments: WrittenAmounts = Field(
        0.0, description="Sums that are paid once, by date: `{ 2031-06-01 = 4e7 }`."
    )
    discount_rate: WrittenAmounts = Field(0.0, description="For each 365 days; 0.10 is 10%.")
    price_file: str | None = Field(
        None, min_length=1, description="A CSV file with a column of dates, and one for any of those keys."
    )

    _bound: CashFlow | None = None
    _file_digest: str | None = None
    _emissions: dict[str, Any] | None = None
    _currency: str = ""
    _named: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_valid_amounts(self) -> Self:
        _validate_amounts(self._figures(""), complete=self.price_file is None)
        return self

    def _figures(self, table: str) -> dict[str, DatedAmounts]:
        """The amounts that the job itself gives, by key or by vector. `table` prefixes keys in messages."""
        keys = (key for key in _FIGURES if key in self.model_fields_set)
        figures = {key: DatedAmounts(table + key, read_amounts(getattr(self, key))) for key in keys}
        for name, written in self.vector_prices.items():
            if (vector := vector_name(name)) in figures:
                raise InputError(f"{vector} is named twice. Keep one.", f"{table}vector_prices")
            figures[vector] = DatedAmounts(f"{table}vector_prices.{name}", read_amounts(written))
        return figures

    def bind(self, context: JobContext) -> Self:
        if context.reservoir is None or context.timeline is None:
            raise InputError(
                '"npv" needs a simulator that runs a deck. Use "value" or "weighted-sum".', "objective.kind"
            )
        bound, figures = self.model_copy(), self._figures("objective.")
        start = context.reservoir.start + timedelta(days=context.timeline.start)
        if self.price_file is not None:
            if "{realization}" in self.price_file:
                raise InputError("all realizations share one price file. Name it in full.", PRICE_FILE)
            columns = read_price_file(context.site.path(self.price_file, 0), _FIGURES, start.year)
            if twice := [figure.key for name, figure in figures.items() if name in columns]:
                raise InputError(f"{self.price_file} gives it too. Keep one of the two.", twice[0])
            figures |= columns
            _validate_amounts(figures, complete=True, key=PRICE_FILE)
            bound._file_digest = digest(columns)
        spelled = {
            key if key in _FIGURES else vector_name(key, context.reservoir): each
            for key, each in figures.items()
        }
        if len(spelled) < len(figures):
            raise InputError(
                "a vector is named twice, in two spellings. Keep one.", "objective.vector_prices"
            )
        convert, taxes = PriceConverter(start, context.reservoir.units), list[Income]()
        if context.emissions and context.emissions.price:
            figures[_CO2_PRICE] = price = DatedAmounts(_CO2_PRICE, read_amounts(context.emissions.price))
            _validate_amounts(figures, complete=False, key=_CO2_PRICE)
            taxes = emission_terms(context.emissions, convert.cost_of_a_tonne(price))
            bound._emissions = context.emissions.model_dump(mode="json")
        bound._bound = _cash_flow_of(spelled, convert, taxes)
        bound._named = tuple(_PRICED[name][0] if name in _PRICED else name for name in spelled)
        bound._currency = "".join(_currencies(figures))
        return bound

    @property
    def _cash_flow(self) -> CashFlow:
        return self._bound or _cash_flow_of(self._figures(""), _NO_DECK)

    def break_even_water_cut(self) -> float | None:
        """The water cut f at which (1 - f) x oil price = f x cost of produced water, on the first day."""
        oil, water = (self._cash_flow.first_price(vector) for vector in ("FOPT", "FWPT"))
        return oil / (oil - water) if oil > 0 > water else None

    @property
    def currency(self) -> str:
        """The currency, such as `USD` or `$`. It is empty if no amount names one."""
        return self._currency

    @property
    def unpriced(self) -> dict[str, str]:
        """The field's totals for whose phase the job gives no price, not even 0, each with its key."""
        # The second and third letters name the flow: WWPT:P1 prices produced water. FGST is gas that is sold.
        also = {"LP": ("OP", "WP"), "GS": ("GP",), "VP": ("OP", "WP", "GP"), "VI": ("WI", "GI")}
        flows = {flow for name in self._named for flow in also.get(name[1:3], (name[1:3],))}
        return {vector: key for key, (vector, _) in _PRICED.items() if vector[1:3] not in flows}

    @property
    def maximized(self) -> bool:
        return True

    @property
    def required(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(term.vector for term in self._cash_flow.terms))

    @property
    def signature(self) -> dict[str, Any]:
        outside = {"price_file": self._file_digest, "emissions": self._emissions}
        return super().signature | {key: value for key, value in outside.items() if value}

    def score(self, outputs: Outputs, timeline: Timeline | None) -> float:
        assert timeline is not None
        return self._cash_flow.net_present_value(outputs, timeline)

    def functional(self, timeline: Timeline) -> Linear:
        return Linear(self._cash_flow.output_weights(timeline, -1.0))

    def charge(self, outlays: Sequence[Outlay], timeline: Timeline | None) -> float:
        assert timeline is not None
        return -self._cash_flow.present_value([(day - timeline.start, cost) for day, cost in outlays])

    def statement(
        self, outputs: Outputs, outlays: Sequence[Outlay], timeline: Timeline, days: Vector
    ) -> Matrix:
        """See `CashFlow.statement`."""
        payments = [(day - timeline.start, cost) for day, cost in outlays]
        return self._cash_flow.statement(outputs, timeline, payments, days)


def _cash_flow_of(
    figures: dict[str, DatedAmounts], convert: PriceConverter, taxes: Sequence[Income] = ()
) -> CashFlow:
    terms = [
        convert.term(figure, *_PRICED.get(name, (name, 1.0))) for name, figure in _prices(figures).items()
    ]
    fixed, invested, rate = (figures.get(key, DatedAmounts(key, read_amounts(0))) for key in _UNPRICED)
    return CashFlow(
        [*terms, *taxes], convert.daily_cost(fixed), convert.investments(invested), convert.rate(rate)
    )


def _prices(figures: dict[str, DatedAmounts]) -> dict[str, DatedAmounts]:
    """The amounts that put a price on a vector, less those that are always zero."""
    priced = {name: figure for name, figure in figures.items() if name not in _UNPRICED}
    return {name: figure for name, figure in priced.items() if any(each.amount for each in figure.entries)}


def _currencies(figures: dict[str, DatedAmounts]) -> list[str]:
    return currencies(entry.unit for figure in figures.values() for entry in figure.entries)


def _validate_amounts(figures: dict[str, DatedAmounts], *, complete: bool, key: str | None = None) -> None:
    for name, figure in figures.items():
        for entry in figure.entries:
            if entry.amount < 0 and name in _FIGURES and name != "gas_price":
                raise figure.error(entry, f"found {entry.amount:g}. Write costs, too, as positive numbers.")
            if name == "discount_rate":
                yearly_rate(figure, entry)
    if complete and not _prices(figures):
        raise InputError("every price and cost is zero. Give at least one.", key or "oil_price")
    if len(named := _currencies(figures)) > 1:
        raise InputError(f"found amounts in {' and '.join(named)}. Convert them to one currency.", key)
