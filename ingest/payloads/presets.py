"""What common firmware and network servers publish."""

import re
from typing import Any

from ingest.intake import Intake, Message
from ingest.payloads.documents import as_object, flatten, load, numbers

_ZONELESS = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+")
_WMBUS_SUFFIXES = {"c": "°C", "f": "°F", "m3": "m3", "l": "l", "m3h": "m3/h", "lh": "l/h"}


def read_tasmota(message: Message, intake: Intake) -> None:
    """A probe is named by its `Id`, because its number shifts when another is added or lost."""
    document = as_object(load(message.payload))
    unit = "°F" if document.get("TempUnit") == "F" else "°C"
    fields, units = {}, {}
    for sensor, readings in document.items():
        if isinstance(readings, dict):
            for quantity, value in numbers(flatten(readings)).items():
                is_probe = quantity == "Temperature" and "Id" in readings
                name = str(readings["Id"]) if is_probe else f"{sensor}.{quantity}"
                fields[name] = value
                if quantity == "Temperature":
                    units[name] = unit
    time, rules = document.get("Time"), message.rules
    has_zone = rules.timezone or (message.device or rules.device) in rules.timezones
    if isinstance(time, str) and _ZONELESS.fullmatch(time) and not has_zone:
        time = None  # Tasmota keeps no backlog, so the arrival is a better time than a guessed zone would give
    intake.add(message, None, time, fields, units)


def read_shelly(message: Message, intake: Intake) -> None:
    """Notifications on `events/rpc`, or one component's `status/temperature:100`."""
    document = as_object(load(message.payload))
    if "method" not in document:
        components = {message.origin.rpartition("/")[2]: document}
    elif document["method"] in ("NotifyStatus", "NotifyFullStatus"):
        components = as_object(document.get("params"), "params")
    else:
        return
    states = {name: state for name, state in components.items() if isinstance(state, dict)}
    fields = {name: state["tC"] for name, state in states.items() if "tC" in state}
    units = dict.fromkeys(fields, "°C")
    intake.add(message, None, components.get("ts"), fields, units)


def read_wmbusmeters(message: Message, intake: Intake) -> None:
    """A field's suffix is its unit. Values of a past billing date are left out."""
    document = as_object(load(message.payload))
    fields = {name: value for name, value in numbers(document).items() if not name.startswith("target_")}
    suffixes = {name: name.rpartition("_")[2] for name in fields}
    units = {name: _WMBUS_SUFFIXES[suffix] for name, suffix in suffixes.items() if suffix in _WMBUS_SUFFIXES}
    intake.add(message, document.get("name") or document.get("id"), document.get("timestamp"), fields, units)


def read_ttn(message: Message, intake: Intake) -> None:
    document = as_object(load(message.payload))
    uplink = as_object(document.get("uplink_message"), "uplink_message")
    if "frm_payload" in uplink or "decoded_payload" in uplink:  # else it holds only commands for the network
        device = as_object(document.get("end_device_ids"), "end_device_ids").get("device_id")
        fields = _decoded(message, uplink.get("decoded_payload"), "payload formatter")
        intake.add(message, device, uplink.get("received_at") or document.get("received_at"), fields)


def read_chirpstack(message: Message, intake: Intake) -> None:
    document = as_object(load(message.payload))
    if document.get("data") or document.get("object"):  # else it is another event, such as a join
        info = as_object(document.get("deviceInfo"), "deviceInfo")
        fields = _decoded(message, document.get("object"), "codec")
        intake.add(message, info.get("deviceName") or info.get("devEui"), document.get("time"), fields)


def _decoded(message: Message, decoded: object, decoder: str) -> dict[str, Any]:
    if not isinstance(decoded, dict):
        raise ValueError(f"the uplink is not decoded; give the device a {decoder} on the network server")
    return flatten(decoded) if message.rules.fields else numbers(flatten(decoded))
