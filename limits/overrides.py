"""The user's own limits, in a board file's `limits` section."""

import difflib
from typing import Any, Self

from pydantic import Field, model_validator

from evk.limits.datafile import FieldError
from evk.limits.fields import Amps, Celsius, Schema, Volts
from evk.limits.measurands import MEASURANDS
from evk.limits.tables import Ordered, read_table


class InputSpan(Ordered):
    min: Volts | None = None
    max: Volts | None = None


class LoadSpan(Ordered):
    min: Amps | None = None
    max: Amps | None = None


class AmbientSpan(Ordered):
    min: Celsius | None = None
    max: Celsius | None = None


class When(Schema):
    """Every condition that is given must hold. Both ends of a span are inside it."""

    vin: InputSpan | None = None
    iout: LoadSpan | None = None
    ambient: AmbientSpan | None = None
    jumper: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _single_values(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        return {key: value if key == "jumper" else _span(value) for key, value in data.items()}

    @property
    def spans(self) -> dict[str, InputSpan | LoadSpan | AmbientSpan]:
        given = {"vin": self.vin, "iout": self.iout, "ambient": self.ambient}
        return {name: span for name, span in given.items() if span}


def _span(value: Any) -> Any:
    if isinstance(value, str | int | float):
        return {"min": value, "max": value}
    if isinstance(value, list) and len(value) == 2:
        return {"min": value[0], "max": value[1]}
    return value


class Override(Ordered):
    """An end that is left out stays as computed. `unit` is for a script's own measurement."""

    min: float | None = None
    max: float | None = None
    unit: str | None = None
    when: When = Field(default_factory=When)
    reason: str = ""

    @model_validator(mode="after")
    def _has_an_end(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        return self


def unit_of_override(name: str, stated: str | None) -> str:
    return MEASURANDS[name].unit if name in MEASURANDS else (stated or "").replace("%", "")


def read_overrides(table: Any) -> Any:
    return read_table(table, _unit)


def _unit(name: str, row: dict[str, Any]) -> str:
    stated = row.get("unit")
    if name not in MEASURANDS and stated is None:
        close = difflib.get_close_matches(name.casefold(), MEASURANDS, n=1)
        hint = f"did you mean {close[0]}? " if close else ""
        raise FieldError([name], f"unknown measurement; {hint}A script's own needs a `unit`")
    unit = unit_of_override(name, None if stated is None else str(stated))
    if stated is not None and str(stated).replace("%", "") != unit:
        raise FieldError([name, "unit"], f"{name} is in {unit or '%'}")
    if stated == "%" or not unit:
        for end in ("min", "max"):
            text = row.get(end)
            bare = isinstance(text, str) and text.replace(".", "", 1).isdecimal()
            if bare and (stated == "%" or (name in MEASURANDS and float(str(text)) > 1)):
                raise FieldError([name, end], f"is a ratio: write {text} % if that is meant")
    return unit
