"""How many users each one in `scout`'s sample stands for, given that it favours the cheap.

The strata of valuation, and the tilts by which a site's users may be cheaper or dearer than the
city's, are those of `bayes`. It weighs them for one region. Here one set of weights serves every
site: those of the best linear estimate, for sites tilted as the fuller ones seem to be.

A site's *lean* is, for each stratum, the chance that its users are in the site, over the city's.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from geomarket_agents.bayes.hypotheses import tilts
from geomarket_agents.bayes.planning import observe
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats

# How strongly price may be tied to place, where no prior says, and the probability of each.
TIES = {0.01: 0.3, 0.25: 0.1, 0.5: 0.15, 0.75: 0.25, 0.95: 0.2}
# Without a prior, it is as if this many more users had been seen, with this many in each site,
UNSEEN_USERS, UNSEEN = 4.0, 0.3
WIDER = 20.0  # and leans vary this much more, since a few sites may be far fuller than most.
ROUGH = 0.3  # Each stratum's lean has this much more variance of its own, which no tilt explains.
LEAST_LEAN = 0.03
FULLER = 3  # A site's say in the typical lean is this power of its count.
PULL = 0.8  # The typical lean is believed this far, so that no stratum goes unsampled.


class Weights(NamedTuple):
    """What a sample stands for.

    Attributes:
        leverage: (strata,) the users that each one bought stands for, themselves included.
        rest: The users that each of the prior's stands for.
        lean: (strata,) that of a typical full site.
        covariance: (strata, strata) of the strata's chances of being in a site, over the city's.
        tilted: The relative error that a site's own tilt leaves in its count.
    """

    leverage: Floats
    rest: float
    lean: Floats
    covariance: Floats
    tilted: float


class Strata:
    """What is supposed of sites and prices before buying.

    Attributes:
        ranks: (strata + 1,) the edges, as shares of the users from the cheapest up.
        prior_users: The prior counts for as much as a sample of this many,
        prior_hits: of whom each site held this many.
    """

    def __init__(self, terms: Terms) -> None:
        ties, self.prior_users, self.prior_hits = TIES, UNSEEN_USERS, UNSEEN
        if terms.prior:
            self.prior_hits, misses = terms.prior.beta(len(terms.valuations))
            ties, self.prior_users = {terms.prior.tie: 1.0}, self.prior_hits + misses
        edges, within, odds = zip(*map(tilts, ties), strict=True)
        self.ranks: Floats = special.ndtr(edges[0])
        self._tie_logs, self._tilt_logs = np.log(list(ties.values())), np.log(odds)
        leans = np.array(within) / np.diff(self.ranks)
        self._leans = LEAST_LEAN + (1 - LEAST_LEAN) * leans  # (ties, tilts, strata)
        self._wider = (1 if terms.prior else WIDER) * (1 + ROUGH * np.eye(len(self.ranks) - 1))

    def weights(self, hits: Floats, bought: Floats, waiting: Floats, par: float) -> Weights:
        """Given (sites, strata) `hits`, the (strata,) users, and the share at which a site pays."""
        found = hits.sum(axis=1)
        share = max(np.sum(found**2) / max(found.sum() * bought.sum(), 1), par)
        lean, spread = self._typical_lean(hits, bought)
        covariance = np.outer(lean, lean) / self.prior_users + min(share, 0.5) * spread
        others = np.sum(covariance * waiting, axis=1)
        for stratum in np.flatnonzero(bought).tolist():
            observe(covariance, others, stratum, bought[stratum] / lean[stratum])
        others = others.clip(0)
        others *= min(waiting @ lean / max(others @ bought, 1e-9), 1)
        leverage = _rounded(1 + others / lean)
        missed = bought + waiting - bought * leverage
        tilted = np.sqrt(np.maximum(missed @ spread @ missed, 0)) / (bought + waiting).sum()
        rest = np.maximum(missed @ lean, 0) / self.prior_users
        return Weights(leverage, float(_rounded(rest)), lean, covariance, float(_rounded(tilted)))

    def _typical_lean(self, hits: Floats, bought: Floats) -> tuple[Floats, Floats]:
        """The (strata,) mean of the fuller sites' leans, and their covariance."""
        reach = (self._leans @ bought)[..., None] + 1e-9
        logs = np.log(self._leans / reach) @ hits.T + self._tilt_logs[..., None]  # And by site.
        layers = max(hits.sum() / max(bought.sum(), 1), 1)  # A user in many sites counts but once.
        ties = self._tie_logs + special.logsumexp(logs, axis=1).sum(axis=1) / layers
        # A site that seems empty may be full of users of a kind that has hardly been bought.
        shares = (hits.sum(axis=1) + self.prior_hits) / (reach + self.prior_users)
        says = np.sum(special.softmax(logs, axis=1) * shares**FULLER, axis=2)
        odds = np.ravel(special.softmax(ties)[:, None] * says)
        odds, leans = odds / odds.sum(), self._leans.reshape(len(odds), -1)
        lean = 1 + PULL * (odds @ leans - 1)
        return _rounded(lean), _rounded((leans - lean).T * odds @ (leans - lean) * self._wider)


def _rounded(values: Floats) -> Floats:
    """Without the last bits, which differ between processors and could break a tie of sites."""
    return np.round(values, 4)
