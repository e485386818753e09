"""What happened to each signal of an epoch, for those who ask."""

import math
from dataclasses import replace

from receivers.model.epoch import Epoch
from receivers.model.signals import signal_name
from rtengine.estimation.filters.estimate import Estimate, LinkDetail
from rtengine.estimation.measurements.arcs import Arcs, Slip
from rtengine.estimation.measurements.model import Residuals
from rtengine.solution import SignalTrace, SkyView, Use


def trace_signals(
    epoch: Epoch, residuals: Residuals, sky: SkyView, estimate: Estimate | None, arcs: Arcs
) -> tuple[SignalTrace, ...]:
    lines = [_unlinked(epoch, residuals, sky, row) for row in range(len(epoch))]
    if estimate is not None and estimate.detail is not None:
        links, detail = estimate.links, estimate.detail
        for link, row in enumerate(links.row.tolist()):
            use = Use.OUTLIER if estimate.rejected[link] else Use.USED
            lines[row] = replace(lines[row], use=use, code_residual_m=_known(detail.code_residual_m[link]))
            if not math.isnan(links.phase_m[link]):
                lines[row] = _with_phase(lines[row], detail, link, arcs.last_cause(int(links.signal[link])))
    return tuple(lines)


def _unlinked(epoch: Epoch, residuals: Residuals, sky: SkyView, row: int) -> SignalTrace:
    owner = residuals.signals.owner[row]
    use = Use(int(sky.use[owner]))
    if use in (Use.USED, Use.OUTLIER):
        use = Use.NO_PSEUDORANGE if math.isnan(residuals.signals.code_m[row]) else Use.SPARE_SIGNAL
    return SignalTrace(
        signal=signal_name(int(residuals.signals.signal[row])),
        use=use,
        azimuth_deg=_known(math.degrees(sky.azimuth_rad[owner])),
        elevation_deg=_known(math.degrees(sky.elevation_rad[owner])),
        cn0_dbhz=_known(epoch.cn0_dbhz[row]),
    )


def _with_phase(line: SignalTrace, detail: LinkDetail, link: int, arc_ended_by: Slip) -> SignalTrace:
    phases = detail.phases
    if phases is None:
        return line
    slip = Slip(int(phases.slip[link]))
    if slip is Slip.RECEIVER_FLAG and arc_ended_by is Slip.DOPPLER:
        slip = Slip.DOPPLER
    return replace(
        line,
        phase_residual_m=_known(phases.residual_m[link]),
        slip=None if slip is Slip.NONE else slip.name.lower(),
        ambiguity="fixed" if phases.fixed[link] else "float",
        ambiguity_cycles=_known(phases.ambiguity_cycles[link]),
    )


def _known(value: float) -> float | None:
    return None if math.isnan(value) else float(value)
