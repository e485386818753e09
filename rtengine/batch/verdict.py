"""What a file is good for, in plain words: the last line of `rtengine inspect`."""

from typing import NamedTuple

from receivers.model.records import Tally

_FEWEST_FOR_POSITION, _FEWEST_FOR_RTK = 4, 6
_MANY_SLIPS = 0.02


class Holdings(NamedTuple):
    epochs: int
    # The mean counts of satellites in an epoch.
    satellites: float
    with_phase: float
    with_two_bands: float
    slip_share: float
    has_ephemerides: bool
    has_position: bool
    has_other_data: bool
    is_dated: bool


def verdict(held: Holdings, tally: Tally) -> str:
    damage = sum(tally.damaged.values())
    damaged = [f"{damage} damaged records are left out"] * bool(damage)
    if not held.epochs:
        return "; ".join([_without_observations(held, tally), *damaged])
    needs = [
        *["give ephemerides with --nav, unless the other station's file has them"]
        * (not held.has_ephemerides),
        *["give its --date"] * (not held.is_dated),
        *["as a base it needs --base-position"] * (not held.has_position),
        *["its phases break often, so expect fixes to come and go"] * (held.slip_share > _MANY_SLIPS),
    ]
    return "; ".join([_use(held), *needs, *damaged])


def _without_observations(held: Holdings, tally: Tally) -> str:
    if held.has_ephemerides:
        return "it has ephemerides and no observations: give it to `solve` with --nav"
    if held.has_other_data and not any(name.startswith(("NMEA", "UBX")) for name in tally.unused):
        return "it has no observations, so it gives no position by itself; products go after --product"
    return "no position can be computed from it: the receiver must be set to send raw observations"


def _use(held: Holdings) -> str:
    if held.satellites < _FEWEST_FOR_POSITION:
        return f"too few satellites for a position, {held.satellites:.1f} on average"
    if held.with_phase < _FEWEST_FOR_RTK:
        return f"good for metres, but not for RTK: only {held.with_phase:.0f} satellites have a carrier phase"
    if held.with_two_bands < _FEWEST_FOR_RTK:
        return f"good for RTK near a base, with {held.with_phase:.0f} satellites, most on one band"
    return f"good for RTK, with {held.with_two_bands:.0f} satellites on two or more bands"
