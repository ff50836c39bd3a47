"""A calibration as terminal tables."""

from rich.console import RenderableType

from testbed.cli.tables import facts, figure, table
from testbed.link.record import Calibration

_AP_COLUMNS = {
    "carrier\nHz": ("frequency_offset_hz", ".0f"),
    "start\nsamples": ("start_offset_samples", ".3f"),
    "jitter\nsamples": ("delay_jitter_samples", ".3f"),
    "phase\ndeg": ("phase_deg", ".1f"),
    "jitter\ndeg": ("phase_jitter_deg", ".2f"),
    "image\ndB": ("transmit_image_db", ".1f"),
    "leakage\ndBm": ("transmit_leakage_dbm", ".1f"),
    "EVM\ndB": ("evm_db", ".1f"),
}
_USER_COLUMNS = {
    "carrier\nHz": ("frequency_offset_hz", ".0f"),
    "SNR\ndB": ("snr_db", ".1f"),
    "gain\ndB": ("receive_gain_db", ".0f"),
    "noise\ndBm": ("noise_dbm", ".1f"),
    "DC\ndBm": ("receive_dc_dbm", ".1f"),
    "image\ndB": ("receive_image_db", ".1f"),
}


def calibration_tables(calibration: Calibration) -> list[RenderableType]:
    figures = calibration.to_json()

    def radios(heading: str, key: str, columns: dict[str, tuple[str, str]]) -> RenderableType:
        rows = [
            [r["name"], *(figure(r[name], pattern) for name, pattern in columns.values())]
            for r in figures[key]
        ]
        return table([heading, *columns], rows)

    passed = "yes: the re-push test passed" if len(calibration.heard_aps) > 1 else "not needed with one AP"
    heading = {
        "Measured": figures["measured_at"],
        "Radios": "simulated" if calibration.simulated else "real",
        "Band": f"{calibration.center_frequency_hz / 1e6:g} MHz at {calibration.sample_rate_hz / 1e6:g} MS/s",
        "Sync": calibration.sync + " (experimental on boards)" * (calibration.sync == "shared-clock"),
        "Joint transmission": passed
        if calibration.joint_transmission
        else f"no. {calibration.joint_transmission_note}",
        "Reciprocity": "measured" if figures["reciprocity"] else "not measured: no user transmitted",
    }
    return [
        facts(heading),
        radios("AP", "aps", _AP_COLUMNS),
        radios("user radio", "user_radios", _USER_COLUMNS),
    ]
