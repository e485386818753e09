"""How much too long each code of a satellite is, given the clock in use, and how well that is known."""

from collections import defaultdict

from receivers.model.signals import BAND_HZ, CODES_A_BAND, System, parse_code, system_of
from receivers.model.time import DAY_NS
from receivers.products.tables import BiasTable, CodeBias
from rtengine.models.ionosphere import ionosphere_free
from rtengine.models.precise.vehicles import clock_bands

# Biases drift by centimetres a month, but a satellite's number can pass to another vehicle.
REACH_NS = 31 * DAY_NS
_STATED_M, _SAME_BAND_M, _BROADCAST_M, _UNKNOWN_M = 0.05, 0.3, 0.35, 3.0
# The codes that the clocks of the IGS refer to, and what stands in for them.
_CLOCK_CODES = {System.GPS: "WPC", System.GLONASS: "PC", System.BEIDOU: "IXQ"}
_OTHER_CLOCK_CODES = "CQLXISB"
_BROADCAST_BANDS = {System.GALILEO: (1, 5, 7, 8), System.BEIDOU: (2, 6, 7)}


class BiasFiles:
    """Of two values for one time, the first given counts."""

    def __init__(self) -> None:
        self.tables: list[BiasTable] = []
        self._biases: dict[int, list[CodeBias]] = defaultdict(list)

    def add(self, table: BiasTable) -> None:
        self.tables.append(table)
        for bias in table.biases:
            self._biases[bias.satellite].append(bias)

    def of(self, satellite: int, time_ns: int, delays_m: list[float]) -> dict[int, float]:
        """By code, for a precise clock. `delays_m` are the broadcast's, by band, for that clock too."""
        found = [bias for bias in self._biases.get(satellite, ()) if distance_ns(bias, time_ns) <= REACH_NS]
        found.sort(key=lambda bias: distance_ns(bias, time_ns))
        absolute_m: dict[int, float] = {}
        differences_m: dict[tuple[int, int], float] = {}
        for bias in found:
            if bias.other_code is None:
                absolute_m.setdefault(bias.code, bias.bias_m)
            else:
                differences_m.setdefault((bias.code, bias.other_code), bias.bias_m)
                differences_m.setdefault((bias.other_code, bias.code), -bias.bias_m)
        if absolute_m or not differences_m:
            return _completed(system_of(satellite), _spread(absolute_m, differences_m), delays_m)
        return _from_differences(system_of(satellite), differences_m, delays_m)


def distance_ns(bias: CodeBias, time_ns: int) -> int:
    return max(bias.from_ns - time_ns, time_ns + 1 - bias.until_ns, 0)


def clock_delay_m(system: System, delays_m: list[float]) -> float:
    """By how much a precise clock differs from the broadcast one, whose delays by band these are."""
    first, second = clock_bands(system)
    frequencies_hz = float(BAND_HZ[system, first]), float(BAND_HZ[system, second])
    return ionosphere_free(delays_m[first], delays_m[second], *frequencies_hz)


def bias_and_sigma_m(
    satellite: int, code: int, stated_m: dict[int, float], delays_m: list[float]
) -> tuple[float, float]:
    """A code's own bias; else that of another code on its band; else the broadcast delay."""
    band, system = code // CODES_A_BAND, system_of(satellite)
    if code in stated_m:
        return stated_m[code], _STATED_M
    for other, bias_m in stated_m.items():
        if other // CODES_A_BAND == band:
            return bias_m, _SAME_BAND_M
    is_b2b = system is System.BEIDOU and band == 7 and not delays_m[band]  # only B2I has a delay there
    is_broadcast = band in _BROADCAST_BANDS.get(system, (1, 2)) and not is_b2b
    # A stream's clock may refer to any code; one stated bias tells how it stands to the broadcast's.
    shift_m = next((bias_m - delays_m[other // CODES_A_BAND] for other, bias_m in stated_m.items()), 0.0)
    return delays_m[band] + shift_m, _BROADCAST_M if is_broadcast else _UNKNOWN_M


def _spread(known_m: dict[int, float], differences_m: dict[tuple[int, int], float]) -> dict[int, float]:
    """All the codes that a chain of differences ties to the known ones."""
    known_m = dict(known_m)
    while news_m := {
        code: known_m[other] + difference_m
        for (code, other), difference_m in differences_m.items()
        if other in known_m and code not in known_m
    }:
        known_m |= news_m
    return known_m


def _completed(system: System, biases_m: dict[int, float], delays_m: list[float]) -> dict[int, float]:
    """A centre that has not estimated the difference of a clock's two codes gives both as zero (CODE, for
    BeiDou). That leaves metres in every code, which scale as the ionosphere does; the broadcast has them."""
    first, second = clock_bands(system)
    if not {first, second} <= {code // CODES_A_BAND for code, bias_m in biases_m.items() if bias_m == 0}:
        return biases_m
    dispersion = ((BAND_HZ[system, first] / BAND_HZ[system]) ** 2).tolist()
    return {
        code: bias_m + delays_m[first] * dispersion[code // CODES_A_BAND]
        for code, bias_m in biases_m.items()
        if BAND_HZ[system, code // CODES_A_BAND] > 0
    }


def _from_differences(
    system: System, differences_m: dict[tuple[int, int], float], delays_m: list[float]
) -> dict[int, float]:
    """The clock's two codes have no ionosphere-free bias. If nothing ties them, the broadcast does."""
    codes, bands = {code for code, _ in differences_m}, clock_bands(system)
    letters = _CLOCK_CODES.get(system, _OTHER_CLOCK_CODES)
    choices = ([parse_code(f"{band}{letter}") for letter in letters] for band in bands)
    first, second = (next((code for code in each if code in codes), None) for each in choices)
    tied_m = {} if first is None else _spread({first: 0.0}, differences_m)
    if second is not None and second in tied_m:
        shift_m = ionosphere_free(0.0, tied_m[second], *(float(BAND_HZ[system, band]) for band in bands))
        return {code: bias_m - shift_m for code, bias_m in tied_m.items()}
    anchors_m = {code: delays_m[code // CODES_A_BAND] for code in (first, second) if code is not None}
    return _spread(anchors_m, differences_m)
