"""The base of every configuration section."""

from ipaddress import ip_address
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo, field_validator


class Section(BaseModel):
    """Immutable, finite and closed to unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_values_as_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        # YAML reads `yes` and `on` as true, which would otherwise pass as 1.
        annotation = cls.model_fields[info.field_name or ""].annotation
        if isinstance(value, bool) and annotation in (int, float, int | None, float | None):
            raise ValueError("should be a number, not true or false")
        return value


def _require_an_address(address: str) -> str:
    try:
        return str(ip_address(address))
    except ValueError:
        raise ValueError("should be an IP address, such as 127.0.0.1") from None


IpAddress = Annotated[str, AfterValidator(_require_an_address)]
