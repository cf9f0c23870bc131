"""The keys of a config other than the model's parameters."""

import re
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from simcore.support.validation import Boolean, Choice, Real, Whole, shown

MAX_RUNS = 5_000_000


def _like(pattern: str, example: str) -> AfterValidator:
    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(f"is {shown(text)}; give {example}")
        return text

    return AfterValidator(check)


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


_Path = Annotated[str, _like(r"[^\x00-\x1f{}]{1,1000}", "a path without braces or line breaks")]
_Word = Annotated[str, _like(r"\w[\w.,:+@-]*", "a name without spaces")]
_Line = Annotated[str, _like(r"[^\x00-\x1f]+", "one line")]
_Lines = Annotated[list[_Line], BeforeValidator(_listed)]
_Port = Annotated[Whole, Field(ge=1, le=65535)]
_Memory = Annotated[
    str, _like(r"(?i)[1-9]\d*(\.\d+)? ?[MGT]i?B|none", "an amount such as 16GB, or none")
]
_Time = Annotated[str, _like(r"(\d+-)?\d+(:\d\d){0,2}", "a time such as 04:00:00")]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Local(Section):
    kind: Annotated[Literal["local"], Choice] = "local"
    dashboard: _Port | None = None


class Slurm(Section):
    kind: Annotated[Literal["slurm"], Choice]
    jobs: Annotated[Whole, Field(ge=1, le=10_000)] = 1
    cores: Annotated[Whole, Field(ge=1, le=4096)] = 1
    memory: _Memory | None = None
    walltime: _Time = "04:00:00"
    partition: _Word | None = None
    account: _Word | None = None
    interface: _Word | None = None
    host: _Word | None = None
    directives: _Lines = []
    setup: _Lines = []
    dashboard: _Port | None = None


class Scheduler(Section):
    kind: Annotated[Literal["scheduler"], Choice] = "scheduler"
    address: Annotated[str, _like(r"((tcp|tls)://)?[\w.\[\]:-]+:\d+", "one like tls://node:8786")]
    tls_ca_file: _Path | None = None
    tls_cert: _Path | None = None
    tls_key: _Path | None = None


Cluster = Local | Slurm | Scheduler
CLUSTERS: dict[str, type[Cluster]] = {"local": Local, "slurm": Slurm, "scheduler": Scheduler}


class Options(Section):
    """The top level, but for `cluster` and `sweeps`."""

    output: _Path = "results"
    style: _Path | None = None
    checkpoint_minutes: Annotated[Real, Field(gt=0, le=1e6)] = 10.0


class Spread(Section):
    """How a sweep's runs are repeated and shared out."""

    replicas: Annotated[Whole, Field(ge=1, le=MAX_RUNS)] = 1
    threads: Annotated[Whole, Field(ge=1, le=1024)] = 1


class Range(Section):
    start: Real
    stop: Real
    num: Annotated[Whole, Field(ge=1)] | None = None
    step: Real | None = None
    log: Boolean = False
