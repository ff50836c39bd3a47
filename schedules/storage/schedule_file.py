"""The schedule file, to and from the fields of `Schedule`."""

from collections.abc import Mapping
from typing import Any

from schedules.channels import Channels
from schedules.rate_table import RateTable
from schedules.storage.channel_file import read_channel_fields, write_channel_fields
from schedules.support.atomic import PathLike
from schedules.support.checks import Kind
from schedules.support.files import SCHEDULE_FORMAT, StoredFile, create_file, write_json, write_names
from schedules.support.limits import MAX_ENTRIES, MAX_SLOTS, MAX_TABLE_ROWS, MAX_USERS, check_entries

REQUIRED_ARRAYS: dict[str, Kind] = {
    "slot_table": "integer",
    "precoders": "complex",
    "stream_user": "integer",
    "combiners": "complex",
    "rates": "real",
    "target_share": "real",
}
OPTIONAL_ARRAYS: dict[str, Kind] = {
    "expected_rates": "real",
    "solo_rates": "real",
    "user_prices": "real",
    "stream_mcs": "integer",
}
_LIMITS = {"slot_table": MAX_SLOTS, "target_share": MAX_USERS}


def read_schedule_fields(stored: StoredFile) -> dict[str, Any]:
    for key in REQUIRED_ARRAYS:
        check_entries(stored.shape(key), key, _LIMITS.get(key, MAX_ENTRIES))
    return {
        **{key: stored.array(key, kind) for key, kind in REQUIRED_ARRAYS.items()},
        **{key: stored.optional(key, kind) for key, kind in OPTIONAL_ARRAYS.items()},
        "channels": Channels(**read_channel_fields(stored, "channels/")) if "channels" in stored else None,
        "rate_table": _read_rate_table(stored) if "rate_table" in stored else None,
        "user_names": stored.names("user_names") or (),
        "ap_names": stored.names("ap_names") or (),
        "provenance": stored.json("provenance"),
        "details": stored.json("details"),
    }


def _read_rate_table(stored: StoredFile) -> RateTable:
    snr_db, rates = (stored.array(f"rate_table/{key}", limit=MAX_TABLE_ROWS) for key in ("snr_db", "rate"))
    return RateTable(snr_db, rates, *(stored.names("rate_table/name") or ())[:1])


def save_schedule_fields(fields: Mapping[str, Any], path: PathLike, overwrite: bool) -> None:
    with create_file(path, SCHEDULE_FORMAT, overwrite, fields["provenance"]) as file:
        for key in (*REQUIRED_ARRAYS, *OPTIONAL_ARRAYS):
            if fields[key] is not None:
                file[key] = fields[key]
        write_names(file, "user_names", fields["user_names"])
        if fields["ap_names"]:
            write_names(file, "ap_names", fields["ap_names"])
        write_json(file, "details", fields["details"])
        if (table := fields["rate_table"]) is not None:
            file["rate_table/snr_db"], file["rate_table/rate"] = table.snr_db, table.rates
            write_names(file["rate_table"], "name", [table.name])
        if fields["channels"]:
            write_channel_fields(file.create_group("channels"), vars(fields["channels"]))
