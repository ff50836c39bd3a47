"""What an AD936x makes of a frequency: its fractional synthesisers, in the kernel's whole numbers."""

from fractions import Fraction

_BASEBAND_MODULUS, _CARRIER_MODULUS = 2_088_960, 8_388_593
_HIGHEST_BASEBAND_VCO_HZ = 1_430_000_000
_LOWEST_CARRIER_VCO_HZ = 6_000_000_000
_ADC_CLOCK_RANGE_HZ = 25_000_000, 640_000_000
_HALF_BAND_DECIMATIONS = (8, 6, 4, 3, 2, 1)


def carrier_hz(asked_hz: float, crystal_hz: float) -> int:
    """The kernel keeps half of the frequency, so only even numbers come back."""
    wanted_hz, divider = int(asked_hz) // 2 * 2, 2
    while wanted_hz * divider <= _LOWEST_CARRIER_VCO_HZ:
        divider *= 2
    vco_hz = _nearest_step(wanted_hz * divider, 2 * int(crystal_hz), _CARRIER_MODULUS)
    return int(vco_hz / divider) // 2 * 2


def sample_rate_hz(asked_hz: float, crystal_hz: float, fir_decimation: int) -> float:
    """The true rate. The kernel shows its whole part."""
    lowest_hz, highest_hz = _ADC_CLOCK_RANGE_HZ
    filter_hz = int(asked_hz) * fir_decimation
    half_bands = next((n for n in _HALF_BAND_DECIMATIONS if lowest_hz <= filter_hz * n <= highest_hz), 12)
    divider = 64
    while filter_hz * half_bands * divider > _HIGHEST_BASEBAND_VCO_HZ:
        divider //= 2
    vco_hz = _nearest_step(filter_hz * half_bands * divider, int(crystal_hz), _BASEBAND_MODULUS)
    return float(vco_hz / (divider * half_bands * fir_decimation))


def _nearest_step(wanted_hz: int, reference_hz: int, modulus: int) -> Fraction:
    steps = (wanted_hz * modulus + reference_hz // 2) // reference_hz
    return Fraction(steps * reference_hz, modulus)
