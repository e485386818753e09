"""The chain blames the right link, and says what to do; `check` says the same."""

from dataclasses import replace

import pytest

from ntrip.errors import Failure
from rtengine.antenna_view.sectors import Obstruction
from rtengine.daemon.health import advice
from rtengine.daemon.health.chain import describe_chain
from rtengine.daemon.health.diagnosis import Evidence
from rtengine.daemon.health.findings import of_corrections, of_receiver
from rtengine.daemon.health.station import CasterStatus, PlaceStatus, PushStatus, StationStatus
from rtengine.daemon.inputs.stream_status import Phase, StreamStatus
from rtengine.settings import EngineSettings, Mode
from rtengine.solution import EXPLANATIONS, Attitude, Reason, Status
from tests.support.solutions import no_solution, solution

CASTER = "ntrip://caster.example:2101/A"
FIXED = solution()


def stream(address, state="streaming", failure=None, **more):
    plain = {"detail": "the cause", "last_frame_age_s": 0.1, "connections": 1, "received_bytes": 900}
    return StreamStatus(address=address, state=Phase(state), failure=failure, **plain | more)


def evidence(newest=FIXED, waiting=0, mode=Mode.AUTO, moving_base=False, **changes):
    good = {"receiver": stream("/dev/gnss"), "corrections": stream(CASTER), "waiting_epochs": waiting}
    good |= {"latency_s": 0.001, "solution_age_s": 0.1}
    return Evidence(
        solution=newest, engine=EngineSettings(mode=mode, moving_base=moving_base), **good | changes
    )


def diagnosis(*arguments, **changes):
    result = describe_chain(evidence(*arguments, **changes))
    return " ".join(link["state"] for link in result["chain"]), result["sentence"]


def at(status, reason, **changes):
    return solution(status=status, reason=reason, **changes)


UNCORRECTED = at(Status.SPP, Reason.NO_CORRECTIONS)


@pytest.mark.parametrize(
    ("newest", "chain", "words"),
    [
        (FIXED, "good good good good good", "All is well: the solution is fixed on 35 satellites."),
        (no_solution(), "good bad good waiting waiting", "RXM-SFRBX"),
        (UNCORRECTED, "good good good bad waiting", "No observations have come from a base"),
        (at(Status.SPP, Reason.NO_BASE_POSITION), "good good good bad waiting", "1005"),
        (at(Status.FLOAT, Reason.RATIO_TOO_LOW), "good good good good bad", "clear view of the sky"),
        (at(Status.FLOAT, Reason.RATIO_TOO_LOW, baseline_m=61e3), "good good good good bad", "61.0 km away"),
        (at(Status.DGNSS, Reason.MODE_CEILING), "good good good good good", "the best that the mode"),
        (at(Status.DGNSS, Reason.RANGE_CORRECTIONS_ONLY), "good good good good bad", "a mount with RTCM 3"),
        (at(Status.PPP, Reason.NO_CORRECTIONS), "good good good unused good", "the solution is ppp"),
        (at(Status.PPP, Reason.CORRECTIONS_TOO_OLD), "good good good bad waiting", "too old"),
        (replace(FIXED, valid=False), "good good good good bad", "do not rely"),
    ],
)
def test_the_engine_s_reason_is_laid_at_its_link(newest, chain, words):
    states, sentence = diagnosis(newest)
    assert states == chain and words in sentence


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        (stream("/dev/gnss", "down", "unreachable"), "cannot be opened (the cause)"),
        (stream("/dev/gnss", "down", "something_new"), "(the cause)"),
        (stream("/dev/gnss", "waiting", "closed"), "sends nothing"),
        (stream("/dev/gnss", "waiting", "unknown_format"), "baud"),
        (stream("/dev/gnss", last_frame_age_s=5.0), "sends nothing"),
        (stream("/dev/gnss", unused={"NMEA GNGGA": 9}), "only NMEA"),
        (stream("/dev/gnss", unused={"UBX NAV-PVT": 9}), "no raw observations"),
    ],
)
def test_a_bad_receiver_comes_before_a_bad_caster(receiver, words):
    states, sentence = diagnosis(None, receiver=receiver, corrections=stream(CASTER, "down", "closed"))
    assert states == "bad waiting bad waiting waiting" and words in sentence


def test_a_slow_solver_is_not_called_a_silent_receiver():
    assert "solver is behind" in diagnosis(None, waiting=7)[1]
    assert "solver is behind" in diagnosis(None, latency_s=2.0)[1]


def test_ppp_needs_no_base_and_needs_a_caster_only_if_one_is_set_up():
    lacking, down = at(Status.SPP, Reason.NO_PRECISE_ORBITS), stream(CASTER, "down", "closed")
    assert diagnosis(lacking, mode=Mode.PPP, corrections=None)[0] == "good good unused unused bad"
    precise = at(Status.PPP, Reason.MODE_CEILING)
    assert diagnosis(precise, mode=Mode.PPP, corrections=down)[0] == "good good bad unused good"
    baseless = at(Status.PPP, Reason.NO_CORRECTIONS)
    assert diagnosis(baseless, corrections=None)[0] == "good good unused unused good"
    assert diagnosis(baseless, mode=Mode.RTK)[0] == "good good good bad waiting"


@pytest.mark.parametrize("mode", [Mode.SPP, Mode.SBAS, Mode.PPP])
def test_a_mode_without_a_base_never_blames_a_caster(mode):
    ignored = None if mode is Mode.PPP else stream(CASTER, "down", "closed")
    for newest in [None, no_solution(), *(at(status, reason) for status in Status for reason in Reason)]:
        for corrections in (None, ignored):
            assert diagnosis(newest, mode=mode, corrections=corrections)[0].split()[2:4] == ["unused"] * 2
    states, sentence = diagnosis(at(Status(mode.value), Reason.MODE_CEILING), mode=mode, corrections=None)
    assert states == "good good unused unused good" and f"All is well: the solution is {mode}" in sentence


@pytest.mark.parametrize("mode", [Mode.AUTO, Mode.SPP])
@pytest.mark.parametrize(
    ("attitude", "chain", "words"),
    [
        (Attitude(Status.FIXED, None, (3.0, 4.0, 0.0)), "good good good good good", "the heading is fixed"),
        (Attitude(Status.NONE, Reason.BASE_NOT_IN_STEP), "good good good bad waiting", "the same rate"),
        (Attitude(Status.FLOAT, Reason.LENGTH_CONTRADICTED), "good good good good bad", "baseline_length_m"),
    ],
)
def test_with_a_moving_base_the_chain_ends_in_the_heading(mode, attitude, chain, words):
    newest = at(Status.SPP, Reason.MOVING_BASE, attitude=attitude)
    states, sentence = diagnosis(newest, mode=mode, moving_base=True)
    assert states == chain and words in sentence


@pytest.mark.parametrize(
    ("corrections", "words"),
    [
        (None, "[corrections]"),
        (stream(CASTER, "down", "login_refused"), "password"),
        (stream(CASTER, "down", "unreachable"), f"{CASTER} cannot be reached"),
        (stream(CASTER, "down", "unknown_mount", detail="{did} you mean B?"), "{did} you mean B?"),
        (stream(CASTER, "waiting", "login_refused"), "sent nothing yet"),
        (stream(CASTER, "waiting", "silent"), "another mount"),
        (stream("/dev/radio", "waiting"), "within range"),
    ],
)
def test_the_caster_is_blamed_rather_than_the_base_behind_it(corrections, words):
    states, sentence = diagnosis(UNCORRECTED, corrections=corrections)
    assert states == "good good bad waiting waiting" and words in sentence


def test_a_lost_caster_is_named_while_the_fix_still_holds():
    states, sentence = diagnosis(corrections=stream(CASTER, "down", "unreachable"))
    assert states == "good good bad waiting good" and "cannot be reached" in sentence


def test_a_mount_that_has_not_been_told_the_position_is_not_blamed_for_silence():
    assert diagnosis(no_solution(), corrections=stream(CASTER, "waiting"))[0].split()[2] == "waiting"


def test_every_failure_of_a_caster_has_its_own_advice():
    assert set(Failure) <= advice.CASTER.keys()


@pytest.mark.parametrize("reason", Reason)
def test_every_reason_makes_exactly_one_link_bad_whatever_the_status(reason):
    for status in Status:
        states, sentence = diagnosis(at(status, reason), mode=Mode.RTK)
        if reason in (Reason.MODE_CEILING, Reason.MOVING_BASE):
            assert "bad" not in states
        else:
            assert states.count("bad") == 1
            assert sentence[1:].startswith(f"{EXPLANATIONS[reason][1:]}; ")
        assert sentence[0].isupper() and sentence.endswith(".")


@pytest.mark.parametrize(
    ("receiver", "words"),
    [
        (stream("/dev/gnss", "waiting", received_bytes=0, last_frame_age_s=None), "sends nothing"),
        (stream("/dev/gnss", "waiting", last_frame_age_s=None), "no known format"),
        (stream("/dev/gnss", unused={"UBX NAV-PVT": 9}), "sends UBX NAV-PVT, but no raw observations"),
        (stream("/dev/gnss", unused={"RTCM 1077 (no date yet)": 9}), "states no date"),
        (stream("/dev/gnss", unused={"UBX RXM-RAWX before the time is known": 9}), "no satellite yet"),
        (stream("/dev/gnss", advice="the receiver sends no raw observations: {it} refused"), "{it} refused"),
        (stream("/dev/gnss", advice="the link is over 80% full"), "80% full"),
        (stream("log.rtcm3", "ended", unused={"RTCM 1077 (no date yet)": 9}), "states no date"),
        (stream("log.txt", "ended", last_frame_age_s=None), "no known format"),
    ],
)
def test_check_and_the_chain_say_the_same_of_a_receiver_without_epochs(receiver, words):
    facts = {"receiver": receiver, "solution_age_s": None, "latency_s": None}
    verdict, subject, text = of_receiver(evidence(None, **facts))[-1]
    assert (verdict, subject) == ("problem", "messages") and words in text
    assert diagnosis(None, **facts)[1].lower() == f"{text}.".lower()


@pytest.mark.parametrize("failure", Failure)
def test_check_gives_the_casters_own_words_and_the_chains_remedy(failure):
    down = stream(CASTER, "down", failure)
    verdict, _, text = of_corrections(evidence(corrections=down))[-1]
    cause, remedy = text.split("; ")
    assert (verdict, cause) == ("problem", "the cause")
    assert diagnosis(corrections=down)[1].endswith(f"; {remedy}.")


@pytest.mark.parametrize(("baseline_m", "verdict"), [(34e3, "ok"), (36e3, "warning"), (151e3, "problem")])
def test_a_base_is_far_for_check_and_the_chain_alike(baseline_m, verdict):
    newest = at(Status.FLOAT, Reason.RATIO_TOO_LOW, baseline_m=baseline_m)
    assert of_corrections(evidence(newest))[-1][:2] == (verdict, "baseline")
    assert ("nearer" in diagnosis(newest)[1]) == (verdict != "ok")


CLIFF = Obstruction(("north-west", "north"), 60)


@pytest.mark.parametrize(
    ("newest", "cause"),
    [
        (at(Status.FLOAT, Reason.RATIO_TOO_LOW), "A second set of integers"),
        (at(Status.NONE, Reason.TOO_FEW_SATELLITES), "Too few satellites"),
        (replace(FIXED, hpl_m=0.5), "The solution is fixed, but loose"),
        (replace(FIXED, valid=False), "Do not rely on the position"),
    ],
)
def test_an_obstructed_view_is_named_and_changes_no_link_s_state(newest, cause):
    states, sentence = diagnosis(newest, obstruction=CLIFF)
    assert states == diagnosis(newest)[0] and sentence.startswith(cause)
    assert "view is obstructed to the north-west and north, up to 60°; move it" in sentence


@pytest.mark.parametrize(
    ("newest", "corrections"),
    [
        (replace(FIXED, hpl_m=0.05), stream(CASTER)),
        (UNCORRECTED, stream(CASTER)),
        (at(Status.FLOAT, Reason.RATIO_TOO_LOW, baseline_m=61e3), stream(CASTER)),
        (at(Status.FLOAT, Reason.RATIO_TOO_LOW), stream(CASTER, "down", "closed")),
        (at(Status.SPP, Reason.MOVING_BASE, hpl_m=9.0, attitude=Attitude(Status.FIXED)), stream(CASTER)),
    ],
)
def test_the_view_is_not_blamed_for_a_good_fix_or_before_another_cause(newest, corrections):
    facts = {"newest": newest, "corrections": corrections}
    assert diagnosis(**facts, obstruction=CLIFF) == diagnosis(**facts)


def test_the_headline_is_not_green_on_stale_corrections_unless_the_base_is_slow():
    coasting = solution(correction_age_s=25.0)
    states, sentence = diagnosis(coasting)
    assert states == "good good good bad good" and "25 s old" in sentence
    assert "All is well" in diagnosis(coasting, corrections=stream(CASTER, interval_s=30.0))[1]


def test_the_headline_is_not_green_while_a_link_is_refused():
    refused = stream(CASTER, "down", "login_refused")
    assert "bad" in diagnosis(at(Status.SPP, Reason.MODE_CEILING), mode=Mode.SPP, corrections=refused)[0]
    assert "A fall-back serves" in diagnosis(refusals=("the login was refused",))[1]


SERVING = StationStatus(position=PlaceStatus(source="given"), caster=CasterStatus(address="a", rovers=("b",)))


@pytest.mark.parametrize(
    ("changes", "chain", "words"),
    [
        ({}, "good good good good", "serves 1 rover."),
        (
            {"position": PlaceStatus(source="surveying", surveyed_s=9, survey_s=300)},
            "good good bad good",
            "9 of 300",
        ),
        ({"position": PlaceStatus(source="kept", doubt="it has moved")}, "good good bad good", "has moved"),
        ({"pushes": (PushStatus(address=CASTER, failure="login_refused"),)}, "good good good bad", CASTER),
    ],
)
def test_a_base_has_its_own_chain(changes, chain, words):
    states, sentence = diagnosis(UNCORRECTED, corrections=None, station=replace(SERVING, **changes))
    assert states == chain and words in sentence
