"""What every part of the plan shares: strict keys, labels kept as text, and moments in time."""

import math
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema


class Section(BaseModel):
    """A frozen mapping of the plan. An attribute's docstring is its entry in the schema."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )


def parse_moment(value: Any) -> date | float:
    """Read an ISO date or a plain number."""
    if isinstance(value, date):
        return date(value.year, value.month, value.day)
    try:
        if math.isfinite(number := float(value)):
            return number
    except (TypeError, ValueError):
        pass
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError(f"'{value}' is neither a date such as 2024-06-30 nor a number") from None


def _parse_day(value: Any) -> date:
    if not isinstance(moment := parse_moment(value), date):
        raise ValueError(f"'{value}' is not a date such as 1960-01-01")
    return moment


def _check_name(name: str) -> str:
    if not (0 < len(name) <= 60 and name.isprintable()):
        raise ValueError("a name needs 1 to 60 characters, on one line")
    return name


# Words that files and plans use for 1 and 0, in lower case.
YES_NO = {"yes": 1.0, "y": 1.0, "true": 1.0, "no": 0.0, "n": 0.0, "false": 0.0}

Day = Annotated[date, BeforeValidator(_parse_day)]
Moment = Annotated[date | float, BeforeValidator(parse_moment)]
Label = Annotated[str, WithJsonSchema({"type": ["string", "number", "boolean"]})]
Name = Annotated[str, AfterValidator(_check_name)]
Probability = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
