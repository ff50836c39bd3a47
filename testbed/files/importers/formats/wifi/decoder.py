"""csiread, in a process of its own: damage that passes our checks may crash it.

Run as a script, with a folder that holds `log`, the kind of log and its settings. It writes `decoded.npz`.
"""

import sys
from pathlib import Path
from typing import Any

import csiread
import numpy as np


def decode(log: str, kind: str, settings: list[str]) -> dict[str, Any]:
    """`csi` is [packets, subcarriers, rx, tx]."""
    if kind == "intel":
        reader = csiread.Intel(log, 3, 3, if_report=False)
        reader.read()
        return {"csi": reader.get_scaled_csi()}
    if kind == "atheros":
        order, tones = settings
        reader = csiread.Atheros(log, 3, 3, tones=int(tones), if_report=False)
        reader.read(endian=order)
        return {"csi": reader.csi}
    if kind == "nexmon":
        reader = csiread.Nexmon(log, settings[0], int(settings[1]), if_report=False)
        reader.read()
        return {"csi": reader.csi[..., None, None]}
    reader = csiread.Picoscenes(log, {"CSI": (1, 1, 1)}, False)
    reader.read()
    info = reader.raw["CSI"]["Info"]
    shapes = np.stack([info[key] for key in ("NumTones", "NumRx", "NumTx")], axis=1).astype(int)
    distinct, counts = np.unique(shapes, axis=0, return_counts=True)
    shape = distinct[counts.argmax()]
    reader = csiread.Picoscenes(log, {"CSI": tuple(shape.tolist())}, False)
    reader.read()
    header = reader.raw["StandardHeader"]
    control = header["ControlField"]
    return {
        "csi": reader.raw["CSI"]["CSI"],
        "is_usual": (shapes == shape).all(axis=1),
        "addresses": header["Addr2"],
        # CTS and ACK frames do not name their sender.
        "has_address": (control["Type"] != 1) | ~np.isin(control["SubType"], (12, 13)),
        "carrier_hz": np.median(info["CarrierFreq"]),
        "spacing_hz": np.median(info["SubcarrierBandwidth"]),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    np.savez(folder / "decoded.npz", **decode(str(folder / "log"), sys.argv[2], sys.argv[3:]))
