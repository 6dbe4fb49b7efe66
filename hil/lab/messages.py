"""Turns pydantic's findings into one message with the key, the value and what is allowed."""

import json

from pydantic import ValidationError

from hil.errors import InputError
from hil.lab.keys import LONGEST_SHOWN, SIDES, KeyPath, describe_unknown, dotted


def shown(value: object) -> str:
    """`value` much as a lab file has it, on one short line."""
    try:
        text = json.dumps(value, ensure_ascii=False, default=str)
    except (ValueError, TypeError, RecursionError):
        return "..."
    text = text.encode(errors="backslashreplace").decode()
    return text if len(text) <= LONGEST_SHOWN else f"{text[:LONGEST_SHOWN]}..."


def as_input_error(error: ValidationError, within: KeyPath = ()) -> InputError:
    """The first finding. A misspelled key goes first, since it often causes the others.

    `within` is the table that was validated, if that was not the whole lab.
    """
    finding = min(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    path, value = (*within, *finding["loc"]), finding["input"]
    key = dotted(path) or "the lab"
    cause = finding.get("ctx", {}).get("error")
    if isinstance(cause, InputError):
        return cause
    match finding["type"]:
        case "extra_forbidden":
            return InputError(describe_unknown(path))
        case "missing" | "too_short" if key in SIDES:
            return InputError(
                f"the lab has no [[{key}]] table. Add one with antennas = N, or with its radios; "
                "`hil init` writes an example."
            )
        case "value_error" if isinstance(path[-1], int):
            return InputError(f"{key}: {cause}")
        case "value_error":
            reason = str(cause)
        case "model_type":
            reason = "must be a table of keys."
        case "tuple_type":
            reason = "must be a list of tables."
        case _:
            reason = f"{finding['msg']}."
    return InputError(f"{key} = {shown(value)}: {reason}")
