"""VISA addresses, understood without loading a VISA library or asking a name server."""

import re
from typing import Literal, NamedTuple

Bus = Literal["socket", "lan", "usb", "gpib", "serial"]

_HOST = r"TCPIP\d*::(?P<host>[\w.-]+|\[[\da-f:.]+(?:%\w+)?\])"
_ID = r"0x[\da-f]{1,4}|\d{1,5}"
_FORMS: dict[Bus, str] = {
    "socket": rf"{_HOST}::(?P<port>\d{{1,5}})::SOCKET",
    "lan": rf"{_HOST}(?P<port>,\d{{1,5}})?(?:::(?!(?:INSTR|SOCKET)$)(?P<device>[a-z][\w,]*))?"
    r"(?:::INSTR)?",
    "usb": rf"USB\d*::(?P<maker>{_ID})::(?P<product>{_ID})::(?!INSTR$)(?P<serial>[^:\s]+)"
    r"(?:::\d{1,3})?(?:::INSTR)?",
    "gpib": r"GPIB(?P<card>\d{0,3})::(?P<primary>\d\d?)(?:::(?P<secondary>\d{1,3}))?(?:::INSTR)?",
    "serial": r"ASRL(?P<port>(?:[^:\s]|:(?!:))+)(?:::INSTR)?",
}
_EXAMPLES = {
    "USB": "USB::0x1AB1::0x04CE::SERIAL::INSTR",
    "GPI": "GPIB0::22::INSTR",
    "ASR": "ASRL3::INSTR",
    "COM": "ASRL3::INSTR",
    "/DE": "ASRL/dev/ttyUSB0::INSTR",
}
# An instrument answers on all of these at once. Any other may be one port of a gateway.
_FRONT_DOORS = {"inst0", "hislip0", "2268", "5024", "5025", "5555"}
_LOOPBACK = {"localhost", "localhost.localdomain", "127.0.0.1", "127.1", "[::1]"}


class Address(NamedTuple):
    """`resource` is spelt as PyVISA wants it. `key` is the same for one instrument.

    `place` is the host or the serial port, either of which may have other names.
    """

    bus: Bus
    resource: str
    key: str
    place: str

    @property
    def is_example(self) -> bool:
        """Names under `.invalid` never exist (RFC 6761), so no name server need be asked."""
        return self.bus in ("socket", "lan") and self.place.lower().rstrip(".").endswith(".invalid")


def parse_address(text: str) -> Address:
    """Raises ValueError with an example of the form that seems to be meant."""
    text = text.strip()
    for bus, form in _FORMS.items():
        match = re.fullmatch(form, text, re.IGNORECASE | re.ASCII)
        if match and (bus != "socket" or 0 < int(match["port"]) < 65536):
            keywords = r"(?i)^(TCPIP|USB|GPIB|ASRL)|::(INSTR|SOCKET)$"
            resource = re.sub(keywords, lambda word: word[0].upper(), text)
            place = match["port"] if bus == "serial" else match.groupdict().get("host", "")
            return Address(bus, resource, _key(bus, match).lower(), place)
    example = _EXAMPLES.get(text[:3].upper(), "TCPIP::HOST::5025::SOCKET or TCPIP::HOST::INSTR")
    raise ValueError(f"{text[:80]!r} is not a VISA address such as {example}")


def _key(bus: Bus, match: re.Match[str]) -> str:
    if bus == "usb":
        return f"usb {_number(match['maker'])} {_number(match['product'])} {match['serial']}"
    if bus == "gpib":
        return f"gpib {int(match['card'] or 0)} {int(match['primary'])} {match['secondary'] or ''}"
    if bus == "serial":
        return "serial " + match["port"].lower().removeprefix("com")
    host = match["host"].lower().rstrip(".")
    if re.fullmatch(r"\d{1,3}(\.\d{1,3}){3}", host):
        host = ".".join(str(int(part)) for part in host.split("."))
    if bus == "socket":
        door = str(int(match["port"]))
    else:
        door = (match["device"] or "inst0").lower() + (match["port"] or "")
    if host in _LOOPBACK:
        return f"lan localhost {door}"
    return f"lan {host}" if door in _FRONT_DOORS else f"lan {host} {door}"


def _number(text: str) -> int:
    return int(text, 16 if text.lower().startswith("0x") else 10)
