"""What happened to each signal of an epoch, for those who ask."""

import math
from dataclasses import replace

from receivers.model.signals import signal_name
from rtengine.estimation.filters.estimate import Estimate, PhaseDetail
from rtengine.estimation.measurements.arcs import Arcs, Slip
from rtengine.estimation.measurements.snapshot import Snapshot
from rtengine.solution import SignalTrace, SkyView, Use


def trace_signals(
    snapshot: Snapshot, sky: SkyView, estimate: Estimate | None, arcs: Arcs
) -> tuple[SignalTrace, ...]:
    lines = [_unused(snapshot, sky, index) for index in range(len(snapshot.epoch))]
    if estimate is not None and estimate.detail is not None:
        differences, (code_residual_m, phases) = estimate.differences, estimate.detail
        for row, index in enumerate(differences.signal_index.tolist()):
            use = Use.OUTLIER if estimate.rejected[row] else Use.USED
            lines[index] = replace(lines[index], use=use, code_residual_m=_known(code_residual_m[row]))
            if phases is not None and not math.isnan(differences.phase_m[row]):
                lines[index] = _with_phase(lines[index], phases, row, arcs.last_cause(differences.slot[row]))
    return tuple(lines)


def _unused(snapshot: Snapshot, sky: SkyView, index: int) -> SignalTrace:
    signals = snapshot.prefit.signals
    own = signals.names.satellite_index[index]
    use = Use(int(sky.use[own]))
    if use in (Use.USED, Use.OUTLIER):
        use = Use.NO_PSEUDORANGE if math.isnan(signals.code_m[index]) else Use.SPARE_SIGNAL
    return SignalTrace(
        signal=signal_name(int(signals.names.signal[index])),
        use=use,
        azimuth_deg=_known(math.degrees(sky.azimuth_rad[own])),
        elevation_deg=_known(math.degrees(sky.elevation_rad[own])),
        cn0_dbhz=_known(snapshot.epoch.cn0_dbhz[index]),
    )


def _with_phase(line: SignalTrace, phases: PhaseDetail, row: int, arc_ended_by: Slip) -> SignalTrace:
    slip = Slip(int(phases.slip[row]))
    if slip is Slip.RECEIVER_FLAG and arc_ended_by is Slip.DOPPLER:
        slip = Slip.DOPPLER
    return replace(
        line,
        phase_residual_m=_known(phases.residual_m[row]),
        slip=None if slip is Slip.NONE else slip.name.lower(),
        ambiguity="fixed" if phases.fixed[row] else "float",
        ambiguity_cycles=_known(phases.ambiguity_cycles[row]),
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
