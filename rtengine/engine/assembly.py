"""Builds every part of an engine once, whole, from the settings and the parameters."""

from typing import NamedTuple

from receivers.model.time import SECOND_NS
from rtengine.engine.datum_report import DatumReporter
from rtengine.engine.placing import Placer
from rtengine.engine.report import Reporter
from rtengine.engine.tracker import Tracker
from rtengine.estimation.corrections.base_station import BaseStation
from rtengine.estimation.corrections.range_station import RangeStation
from rtengine.estimation.corrections.sbas_messages import SbasAlarms, SbasMessages
from rtengine.estimation.measurements.arcs import Arcs
from rtengine.estimation.measurements.model import Receiver
from rtengine.estimation.measurements.precise_model import ProductModel
from rtengine.estimation.measurements.snapshot import SnapshotSolver
from rtengine.estimation.measurements.time_tags import TimeTags
from rtengine.estimation.modes.dgnss import DgnssMode
from rtengine.estimation.modes.fallback import Fallback, Modes
from rtengine.estimation.modes.mode import PositioningMode, Setup
from rtengine.estimation.modes.moving_base import MovingBase
from rtengine.estimation.modes.ppp import PppMode
from rtengine.estimation.modes.range_corrections import RangeCorrectionMode
from rtengine.estimation.modes.rtk import RtkMode
from rtengine.estimation.modes.sbas import SbasMode
from rtengine.estimation.modes.spp import SppMode
from rtengine.estimation.parameters import Parameters
from rtengine.estimation.stores import Equipment, Navigation
from rtengine.events import EventLog
from rtengine.models.antenna import Antennas
from rtengine.models.broadcast import BroadcastOrbits
from rtengine.models.precise.library import Library
from rtengine.settings import EngineSettings, Mode

_LOOK_BACK_NS = 600 * SECOND_NS
# A base can change many times before the rover has an epoch to report it with.
_MOST_BASE_EVENTS = 10


class Stores(NamedTuple):
    """Where the engine files the records that it is fed. The other parts only read them."""

    navigation: Navigation
    antennas: Antennas
    library: Library
    rover: Equipment
    base: BaseStation
    ranges: RangeStation
    sbas: SbasMessages
    datum: DatumReporter


class Parts(NamedTuple):
    events: EventLog
    stores: Stores
    rover_arcs: Arcs
    tracker: Tracker
    fallback: Fallback
    moving_base: MovingBase | None
    reporter: Reporter


class _Sections(NamedTuple):
    """In the order in which a solution tells them, after the restarts and alarms of the log itself."""

    products: EventLog
    base: EventLog
    estimate: EventLog
    position: EventLog
    attitude: EventLog


def assemble(settings: EngineSettings, parameters: Parameters, direction: int) -> Parts:
    """With `direction` -1 time runs backwards."""
    log = EventLog()
    sections = _Sections(
        log.section(), log.section(_MOST_BASE_EVENTS), log.section(), log.section(), log.section()
    )
    stores = _stores(settings, parameters, sections, direction)
    rover, arcs = Receiver(stores.rover, settings.elevation_mask_deg), Arcs(parameters.slips.doppler)
    setup, moving_base = Setup(settings, parameters, sections.estimate), None
    if settings.moving_base:
        moving_base = MovingBase(
            setup._replace(events=sections.attitude), stores.base, stores.rover, direction
        )
    placer = Placer(settings, sections.position)
    solver = _solver(settings, parameters, stores.library, rover)
    tags = TimeTags(solver, parameters.outliers.sanity, log, "rover")
    return Parts(
        events=log,
        stores=stores,
        rover_arcs=arcs,
        tracker=Tracker(solver, stores.library, parameters.dynamics, tags),
        fallback=Fallback(setup, _modes(setup, stores, rover, SbasAlarms(log)), log),
        moving_base=moving_base,
        reporter=Reporter(
            setup._replace(events=log), stores.navigation, stores.rover, arcs, placer, stores.datum
        ),
    )


def _stores(settings: EngineSettings, parameters: Parameters, sections: _Sections, direction: int) -> Stores:
    orbits, antennas = BroadcastOrbits(_LOOK_BACK_NS if direction < 0 else 0), Antennas()
    library = Library(orbits, antennas, settings.troposphere, sections.products, backward=direction < 0)
    base = Receiver(Equipment(antennas), min(parameters.base.mask_deg, settings.elevation_mask_deg))
    solver = _solver(settings, parameters, library, base)
    return Stores(
        navigation=Navigation(orbits),
        antennas=antennas,
        library=library,
        rover=Equipment(antennas, settings.rover_antenna, settings.rover_antenna_height_m),
        base=BaseStation(
            solver, base.equipment, settings.base_position_m, parameters, sections.base, direction
        ),
        ranges=RangeStation(orbits, settings.troposphere, parameters.base.oldest_code_s),
        sbas=SbasMessages(),
        datum=DatumReporter(settings, sections.position),
    )


def _solver(
    settings: EngineSettings, parameters: Parameters, library: Library, receiver: Receiver
) -> SnapshotSolver:
    return SnapshotSolver(ProductModel(library, receiver, settings, parameters), parameters)


def _modes(setup: Setup, stores: Stores, rover: Receiver, alarms: SbasAlarms) -> Modes:
    mode, navigation, library = setup.settings.mode, stores.navigation, stores.library
    relative: list[PositioningMode] = []
    if mode in (Mode.AUTO, Mode.RTK, Mode.DGNSS) and not setup.settings.moving_base:
        relative += [] if mode is Mode.DGNSS else [RtkMode(setup, stores.base, stores.rover)]
        relative += (
            DgnssMode(setup, stores.base, stores.rover),
            RangeCorrectionMode(setup, stores.ranges, library),
        )
    ppp = None if mode in (Mode.SPP, Mode.SBAS) else PppMode(setup, navigation, library, rover)
    sbas = [] if mode is Mode.SPP else [SbasMode(setup, navigation, library, stores.sbas, alarms)]
    return Modes(relative, ppp, [*sbas, SppMode(setup, navigation, library, alarms)])
