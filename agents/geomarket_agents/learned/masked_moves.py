"""The warning for a policy that is not given action masks, and often makes masked moves."""

from geomarket_agents.notices import warn_once

OFTEN = 0.05
"""The share of a policy's recent buying moves that must be masked for it to be warned."""
FEWEST_MASKED = 10
RECENT_MOVES = 20_000
"""Older moves fade from the counts, or one task with no masked moves would hide the next."""


class MaskedMovesWarning(UserWarning):
    """A policy that is not given action masks often makes moves that they rule out."""


class MaskedMoves:
    """Counts one policy's buying moves across episodes, and warns when many are masked."""

    def __init__(self, advice: str) -> None:
        self._advice = advice
        self._moves = self._masked = 0

    def count(self, allowed: bool) -> None:
        """Count one buying move, given whether its mask allowed it."""
        if self._moves == RECENT_MOVES:
            self._moves //= 2
            self._masked //= 2
        self._moves += 1
        if allowed:
            return
        self._masked += 1
        if self._masked >= max(FEWEST_MASKED, OFTEN * self._moves):
            warn_once(
                self,
                MaskedMovesWarning,
                f"the policy is not given action masks, and {self._masked / self._moves:.0%} of "
                "its recent buying moves were masked. Such a move is still carried out and paid "
                f"for, so a policy that was trained with masks scores too low. {self._advice}",
            )
            self._moves = self._masked = 0
