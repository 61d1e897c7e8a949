"""A small schema with one key of each sort, to test the parser apart from the real schema."""

from typing import Annotated, Literal

import pytest
from pydantic import Field

from tweezer_ctl import units
from tweezer_ctl.base.errors import InputError
from tweezer_ctl.config.source import Source


class Protocol(units.Section):
    kind: Literal["pull", "hold"] = "pull"
    distance: units.Distance | None = None
    trials: Annotated[units.Count, Field(ge=1, le=10**6)] = 1


class Laser(units.Section):
    port: str
    power: Annotated[units.Power, Field(le=0.5)] | None = None
    switch_on: bool = False


class Sample(units.Section):
    temperature: units.Temperature | None = None
    lambdas: Annotated[tuple[units.Number, ...], Field(min_length=1)] = (1,)
    protocol: Protocol = Protocol()
    laser: Laser | None = None
    output: units.ConfigPath | None = None


def load(text):
    return Source.from_text(text, "c.yaml").validate(Sample)


def refusal(text):
    with pytest.raises(InputError) as caught:
        load(text)
    return str(caught.value)
