import runpy
from typing import Literal

import pytest
import yaml
from package.checkout import ROOT
from pydantic import BaseModel, Field

from gangue_sorting.schema.config import Config

reference = runpy.run_path(str(ROOT / "tools" / "config_reference.py"))["reference"]


def test_the_page_is_current():
    page = (ROOT / "docs" / "configuration.md").read_text(encoding="utf-8")
    assert page == reference(), "run: ./run python tools/config_reference.py"


def test_the_pages_example_is_a_valid_configuration():
    example = reference().split("```yaml")[1].split("```")[0]
    assert Config.model_validate(yaml.safe_load(example)).arms.count == 3


def test_sections_inside_lists_and_mappings_are_described_once():
    class Port(BaseModel):
        baud: int = Field(gt=0, le=230400, description="Bits a second.")
        parity: Literal["even", "odd"] | None = Field(None, description="Even | odd.")

    class Plant(BaseModel):
        ports: tuple[Port, ...] = Field((), description="In order.")
        named: dict[str, Port] = Field({}, description="By name.")

    page = reference(Plant)
    assert "## `ports[]`, `named.*`" in page
    assert page.count("| `baud` | required | whole number, > 0, ≤ 230400 | Bits a second. |") == 1
    assert r"| `parity` | `null` | `even` or `odd` or `null` | Even \| odd. |" in page


def test_a_key_without_a_description_is_refused():
    class Plant(BaseModel):
        speed: float = 1.0

    with pytest.raises(ValueError, match=r"Plant\.speed has no description"):
        reference(Plant)
