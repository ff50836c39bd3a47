"""The twelve codes against the sim-ldpc package, and the compiled decoder against the plain one."""

from fractions import Fraction

import numpy as np
import pytest

from calibration.coding import kernels, ldpc
from calibration.coding.prototypes import PROTOTYPES
from tests.tools import missing

every_code = pytest.mark.parametrize(("length", "rate"), PROTOTYPES)
WATERFALL_NOISE = {"1/2": 0.72, "2/3": 0.48, "3/4": 0.38, "5/6": 0.29}


def noisy_codewords(length, rate, count, noise):
    rng = np.random.default_rng(length)
    code = ldpc.ldpc_code(length, Fraction(rate))
    data = rng.integers(0, 2, (count, code.data_bits), np.uint8)
    heard = 1 - 2.0 * ldpc.encode(code, data) + rng.normal(scale=noise**0.5, size=(count, length))
    return code, data, np.rint(2 * heard / noise * ldpc.STEPS_PER_NAT).clip(-127, 127).astype(np.int8)


@pytest.fixture
def independent(monkeypatch):
    monkeypatch.setattr(np, "float_", np.float64, raising=False)  # sim-ldpc was written for NumPy 1
    try:
        from ldpc import WiFiSpecCode
        from ldpc.decoder import DecoderWiFi
        from ldpc.encoder import EncoderWiFi
    except ImportError:
        missing("pip install sim-ldpc")
    return lambda length, rate: (
        WiFiSpecCode[f"N{length}_R{rate.replace('/', '')}"],
        EncoderWiFi,
        DecoderWiFi,
    )


@every_code
def test_codewords_are_those_of_an_independent_encoder(length, rate, independent):
    spec, encoder, _ = independent(length, rate)
    code, data, _ = noisy_codewords(length, rate, 3, 1)
    theirs = encoder(spec)
    np.testing.assert_array_equal(ldpc.encode(code, data), [theirs.encode(row.astype(int)) for row in data])


def test_an_independent_decoder_mends_the_same_errors(independent):
    spec, _, decoder = independent(648, "3/4")
    code, data, soft = noisy_codewords(648, "3/4", 1, 0.27)
    assert ((soft[:, : code.data_bits] < 0) != data).sum() > 5
    theirs = decoder(spec, max_iter=20).decode(soft[0] / ldpc.STEPS_PER_NAT)[0]
    np.testing.assert_array_equal(theirs[: code.data_bits], data[0])
    np.testing.assert_array_equal(kernels.decode(code, soft)[0], data)


@every_code
def test_the_kernel_follows_the_plain_decoder_bit_for_bit(length, rate):
    code, data, soft = noisy_codewords(length, rate, 10, WATERFALL_NOISE[rate])
    soft[0] = np.random.default_rng(0).choice([-ldpc.CERTAIN, ldpc.CERTAIN], length)
    plain, compiled = ldpc.decode(code, soft, 12), kernels.decode(code, soft, 12)
    np.testing.assert_array_equal(compiled[0], plain[0])
    np.testing.assert_array_equal(compiled[1], plain[1])
    assert 3 <= (compiled[0] == data).all(axis=1).sum() < 10
