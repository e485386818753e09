"""How a base station is doing, and what is wrong with it."""

from dataclasses import dataclass

from rtengine.daemon.health import advice
from rtengine.daemon.health.advice import Advice


@dataclass(frozen=True, slots=True, kw_only=True)
class PlaceStatus:
    """The antenna's coordinates are None during the survey."""

    source: str  # "given", "kept", "surveyed" or "surveying"
    latitude_deg: float | None = None
    longitude_deg: float | None = None
    ellipsoidal_height_m: float | None = None
    surveyed_s: float | None = None
    survey_s: float | None = None
    doubt: str | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class PushStatus:
    address: str
    connected: bool = False
    failure: str | None = None  # an `ntrip.errors.Failure`. It stands until a connection has lasted.
    detail: str = ""


@dataclass(frozen=True, slots=True, kw_only=True)
class CasterStatus:
    address: str
    rovers: tuple[str, ...] = ()  # their addresses


@dataclass(frozen=True, slots=True, kw_only=True)
class StationStatus:
    """It is `station` in /api/status: see docs/http-api.md."""

    position: PlaceStatus
    caster: CasterStatus | None = None
    pushes: tuple[PushStatus, ...] = ()


def position_fault(place: PlaceStatus) -> Advice | None:
    if place.source == "surveying":
        progress = f"{place.surveyed_s:.0f} of {place.survey_s:g} s"
        symptom = f"the base is surveying its position ({progress}), and rovers get none until then"
        return Advice(f"surveying, {progress}", symptom, "leave the antenna still")
    return Advice("in doubt", place.doubt) if place.doubt else None


def push_fault(push: PushStatus) -> Advice | None:
    if push.failure is None:
        return None
    usual = advice.CASTER.get(push.failure, advice.OTHER_CORRECTIONS)
    return Advice(usual.summary, f"rovers get nothing from {push.address}: {push.detail}")
