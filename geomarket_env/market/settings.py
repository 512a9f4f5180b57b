"""The rules of a market, and the named scenarios that preset them."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any

from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown

if TYPE_CHECKING:  # These load numba, which the command's --help has no time for.
    from geomarket_env.market.noise import NoiseMechanism
    from geomarket_env.market.procurement import ProcurementRule, SellerStrategy
    from geomarket_env.market.valuations import ValuationModel
    from geomarket_env.rules.pricing import PricingRule

SCENARIOS: dict[str, dict[str, Any]] = {
    "paper": {},
    "correlated": {"correlation": 0.5},
    "geo-ind": {"noise": "laplace"},
    "budget": {"budget": 100.0},
    "reactive": {"reaction": 1.25},
}
PAY_AS_BID, POSTED_PRICE = PROCUREMENTS = ("pay-as-bid", "posted-price")
AUTHORS_NOISE_SCALE = 50 / math.e
_LARGEST = 1e12
_NOT_IN_THE_PAPER = (
    *("correlation", "noise", "budget", "reaction", "pricing", "valuation_model"),
    *("fee", "reserve", "private", "max_epsilon", "markup", "sellers", "procurement"),
)


@dataclass(frozen=True)
class Settings:
    """Settings hold all of a market's rules. Money is in dollars and length in metres.

    Attributes:
        margin: β, the profit from each user inside the region.
        threshold: n₀, the count at which opening breaks even.
        region_size: L, the side of a grid cell.
        privacy_scale: d. A valuation is the product of two numbers that are uniform from 0 to d.
        trust: ζ, which multiplies every valuation.
        noise_scale: k_σ, the noise that an offer just below the valuation buys.
        correlation: The correlation of valuations with the local density of users, from -1 to 1.
        density_radius: The radius within which that density is measured.
        noise: "gaussian", "laplace" or a custom mechanism.
        budget: The cap on an episode's spend, if any.
        reaction: The factor by which a valuation rises after each sale.
        pricing: A custom pricing rule, in place of the paper's. It takes a valuation and a
            price and returns σ. Decorate it with `numba.njit` to keep the market compiled.
        valuation_model: A custom model of valuations, in place of the paper's or the data's.
        max_steps: The step at which an episode is truncated; by default 100 a user and 1,000 more.
        replicate: Use the random draws of the paper's authors. A user's noise is then the same at
            every sale, so two purchases give a location away.
        fee: The buyer pays this for every offer, accepted or not. No seller receives it.
        reserve: A user refuses any offer below this share of their valuation.
        private: The terms give one typical valuation. Only a sale reveals a user's own.
        max_epsilon: A user refuses any sale that would take their `privacy_loss` in the episode
            past this.
        markup: Users declare this multiple of their true valuation. Prices and noise follow it.
        sellers: A function `(true_valuations, rng)` that returns the valuations that users declare.
            By default they are honest. `markup` multiplies what it returns.
        procurement: How declarations become the rates that the buyer sees. Under "pay-as-bid" they
            are the rates. Under "posted-price" each rate is random, and a user who declares more
            refuses every offer. A function `(declared, rng)` returns `(rates, willing)`.
    """

    margin: float = 100.0
    threshold: float = 400.0
    region_size: float = 5000.0
    privacy_scale: float = 3.0
    trust: float = 1.0
    noise_scale: float = 20.0
    correlation: float = 0.0
    density_radius: float = 1500.0
    noise: str | NoiseMechanism = "gaussian"
    budget: float | None = None
    reaction: float = 1.0
    pricing: PricingRule | None = None
    valuation_model: ValuationModel | None = None
    max_steps: int | None = None
    replicate: bool = False
    fee: float = 0.0
    reserve: float = 0.0
    private: bool = False
    max_epsilon: float | None = None
    markup: float = 1.0
    sellers: SellerStrategy | None = None
    procurement: str | ProcurementRule = PAY_AS_BID

    @classmethod
    def of(cls, scenario: str = "paper", **changes: Any) -> Settings:
        """Return a scenario's settings with these changes. A custom pricing rule is tried out."""
        if not isinstance(scenario, str) or scenario not in SCENARIOS:
            raise unknown("scenario", scenario, SCENARIOS)
        for name in changes.keys() - set(SETTING_NAMES):
            raise unknown("setting", name, SETTING_NAMES)
        if changes.get("replicate"):
            changes.setdefault("noise_scale", AUTHORS_NOISE_SCALE)
        settings = cls(**SCENARIOS[scenario] | changes)
        # Tasks copy their settings for every episode, so this slow check is not in __post_init__.
        if settings.pricing is not None:
            from geomarket_env.rules.pricing import Pricing, check_pricing_rule

            mean_valuation = (settings.privacy_scale / 2) ** 2 * settings.trust * settings.markup
            check_pricing_rule(Pricing(settings.noise_scale, settings.pricing), mean_valuation)
        return settings

    def __post_init__(self) -> None:
        for name in ("margin", "region_size", "noise_scale", "density_radius"):
            self._check(name, above=0, at_most=_LARGEST)
        for name in ("privacy_scale", "trust", "markup"):
            self._check(name, above=0, at_most=10_000)
        self._check("threshold", at_least=0, at_most=_LARGEST)
        self._check("correlation", at_least=-1, at_most=1)
        self._check("reaction", at_least=1, at_most=100)
        self._check("fee", at_least=0, at_most=_LARGEST)
        self._check("reserve", at_least=0, at_most=1)
        if self.budget is not None:
            self._check("budget", at_least=0)
        if self.max_epsilon is not None:
            self._check("max_epsilon", above=0, at_most=_LARGEST)
            if callable(self.noise):
                raise GeoMarketError(
                    "ε is unknown for your own noise, so max_epsilon cannot be set"
                )
        if self.max_steps is not None:
            check_number("max_steps", self.max_steps, at_least=1, at_most=_LARGEST, whole=True)
        if not callable(self.noise) and self.noise not in ("gaussian", "laplace"):
            raise unknown("noise", self.noise, ["gaussian", "laplace"])
        if not callable(self.procurement) and self.procurement not in PROCUREMENTS:
            raise unknown("procurement", self.procurement, [*PROCUREMENTS, "a function"])
        for name in ("pricing", "valuation_model", "sellers"):
            if (rule := getattr(self, name)) is not None and not callable(rule):
                raise GeoMarketError(f"{name} must be a function, not {rule!r}")
        for name in ("replicate", "private"):
            check_flag(name, getattr(self, name))
        for name in _NOT_IN_THE_PAPER:
            if self.replicate and getattr(self, name) != getattr(Settings, name):
                raise GeoMarketError(f"replicate fixes the paper's market, so {name} cannot be set")

    def _check(self, name: str, **limits: Any) -> None:
        """Refuse a setting that is outside these limits, and store it as a float."""
        check_number(name, getattr(self, name), **limits)
        object.__setattr__(self, name, float(getattr(self, name)))

    @property
    def fixed_cost(self) -> float:
        """The cost of opening, the paper's c, is the margin times the threshold."""
        return self.margin * self.threshold

    @property
    def sellers_are_honest_bidders(self) -> bool:
        """This is True when each user's rate is their true valuation times `markup`."""
        return self.sellers is None and self.procurement == PAY_AS_BID

    def payoff(self, count: int) -> float:
        """Return β·n − c, the reward in dollars for opening in a region with `count` users."""
        from geomarket_env.rules.payoff import payoff

        return float(payoff(self.margin, self.threshold, count))


SETTING_NAMES = ("scenario", *(field.name for field in fields(Settings)))
