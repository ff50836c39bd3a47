"""How imperfect the simulated radios are. docs/simulator.md gives each figure's source."""

from dataclasses import dataclass, replace

from drivers.sim.conditions import LAB, Conditions


@dataclass(frozen=True)
class Impairments:
    """The defaults are a perfect radio, which still has thermal noise and still has no timestamps."""

    name: str = "none"
    oscillator_ppm: float = 0.0
    """Each oscillator is off by up to this much, on carrier and sample clock alike."""
    wander_ppm: float = 0.0
    """The rms by which an oscillator's frequency moves over minutes."""
    phase_walk_deg: float = 0.0
    """The rms by which each radio's carrier phase moves in one second, even on a shared clock."""
    phase_noise_deg: float = 0.0
    fractional_timing: bool = False
    """Whether transmit and receive sample clocks have a phase of their own."""
    chain_gain_db: float = 0.0
    """Each chain's gain is off by up to this much. If it is not zero, each chain also has its own phase."""
    image_db: float | None = None
    dc_dbfs: float | None = None
    evm_db: float | None = None
    converter_bits: int | None = None
    """None neither quantises nor clips."""
    receive_gain_range_db: tuple[float, float] = (-3.0, 71.0)


PRESETS = {
    preset.name: preset
    for preset in (
        Impairments(),
        Impairments(
            name="pluto",
            oscillator_ppm=25.0,
            wander_ppm=0.02,
            phase_walk_deg=1.0,
            phase_noise_deg=0.4,
            fractional_timing=True,
            chain_gain_db=1.0,
            image_db=-45.0,
            dc_dbfs=-55.0,
            evm_db=-40.0,
            converter_bits=12,
        ),
        Impairments(
            name="adrv9009",
            oscillator_ppm=10.0,
            wander_ppm=0.005,
            phase_walk_deg=0.3,
            phase_noise_deg=0.2,
            fractional_timing=True,
            chain_gain_db=0.5,
            image_db=-60.0,
            dc_dbfs=-70.0,
            evm_db=-45.0,
            converter_bits=16,
            receive_gain_range_db=(0.0, 30.0),
        ),
    )
}
PRESETS["lab"] = replace(PRESETS["pluto"], name="lab")


def conditions_of(preset: str) -> Conditions:
    """`lab` is Plutos on USB in a busy room. The other presets are radios alone."""
    return LAB if preset == "lab" else Conditions()
