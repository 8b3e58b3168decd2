"""A choice of method for each stage, as data: to and from JSON, and to Python code."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..plugin.method_record import Method
from ..plugin.params import Param
from ..plugin.records import Contrast
from ..plugin.registry import registry

FORMAT, VERSION = "dige-pipeline", 1
#: What a pipeline holds beside its steps.
SETTINGS = ("contrasts", "permutations", "seed")
_COUNTS = (Param(name="permutations", kind="int", low=1), Param(name="seed", kind="int", low=0))


@dataclass(frozen=True)
class Step:
    """A method's name, its parameters, and the plugin that it came from."""

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    plugin: str = ""

    @classmethod
    def of(cls, stage: str, given: Any) -> Step | None:
        """From a name, a (name, parameters) pair, a Step or None."""
        match given:
            case None | Step():
                return given
            case str():
                return cls(given)
            case [str(name), Mapping() as params]:
                return cls(name, dict(params))
        raise DigeError(
            f"{stage} must be a method's name, (name, {{parameters}}) or None, not {given!r}.", stage
        )

    def method(self, stage: str) -> Method:
        return registry().get(stage, self.name, self.plugin)

    def completed(self, stage: str) -> Step:
        """With every parameter checked and filled in."""
        method = self.method(stage)
        return Step(self.name, method.parameters(self.params), method.plugin)


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """Every step of an analysis. A step is given as a name, `(name, {parameters})` or None.

    `contrasts=None` means every pair of groups. Run it with `dige.analyze(exp, pipeline)`.
    """

    normalizer: Any = None
    model: Any = None
    imputer: Any = None
    test: Any = None
    adjuster: Any = None
    set_test: Any = None
    contrasts: tuple[Contrast, ...] | None = None
    permutations: int = 10_000
    seed: int = 0

    def __post_init__(self) -> None:
        for stage in STAGES:
            object.__setattr__(self, stage, Step.of(stage, getattr(self, stage)))
        object.__setattr__(self, "contrasts", _checked_contrasts(self.contrasts))
        for param in _COUNTS:
            try:
                object.__setattr__(self, param.name, param.checked(getattr(self, param.name)))
            except ValueError as error:
                raise DigeError(f"{error}.") from None

    @property
    def steps(self) -> dict[str, Step]:
        """The steps that are not left out, by stage, in the order that they run."""
        return {stage: step for stage in STAGES if (step := getattr(self, stage))}

    def replace(self, **changes: Any) -> Pipeline:
        """A copy with other steps or settings."""
        return replace(self, **changes)

    def completed(self) -> Pipeline:
        """With every parameter of every step checked and filled in."""
        return self.replace(**{stage: step.completed(stage) for stage, step in self.steps.items()})

    def __str__(self) -> str:
        """The steps, each with the parameters that differ from its defaults."""
        parts = []
        for stage, step in self.steps.items():
            known = registry().has(stage, step.name)
            defaults = registry().get(stage, step.name).parameters() if known else {}
            changed = ", ".join(f"{k}={v}" for k, v in step.params.items() if defaults.get(k, ...) != v)
            parts.append(f"{step.name}({changed})" if changed else step.name)
        return " → ".join(parts)

    def to_json(self) -> str:
        steps: dict[str, Any] = dict.fromkeys(STAGES) | {
            stage: {"method": step.name, "plugin": step.plugin, "parameters": dict(step.params)}
            for stage, step in self.steps.items()
        }
        settings = {"contrasts": self.contrasts, "permutations": self.permutations, "seed": self.seed}
        return json.dumps({"format": FORMAT, "version": VERSION, "steps": steps, **settings}, indent=2) + "\n"

    @classmethod
    def from_json(cls, source: str | bytes | os.PathLike[str]) -> Pipeline:
        """From JSON text, or from the path of a file that holds it."""
        where = "The pipeline"
        try:
            if isinstance(source, str):
                source = source.removeprefix("\ufeff")
            if isinstance(source, os.PathLike) or (
                isinstance(source, str) and source.lstrip()[:1] not in "{["
            ):
                where, source = f"The pipeline file '{source}'", Path(source).read_bytes()
            stored = json.loads(source)
        except OSError as error:
            raise DigeError(f"{where} cannot be opened: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise DigeError(f"{where} is not valid JSON: {error}. Correct it, or export it again.") from None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise DigeError(f'{where} lacks "format": "{FORMAT}". Use a file written by Pipeline.to_json.')
        if (version := stored.get("version")) != VERSION:
            newer = isinstance(version, int) and version > VERSION
            advice = "Upgrade dige_widgets to open it." if newer else "Write it as a plain number."
            raise DigeError(
                f"{where} has format version {version!r}, and this release reads version {VERSION}. {advice}"
            )
        try:
            return cls._from_stored(stored)
        except DigeError as error:
            raise DigeError(f"{where} has a fault: {error}", error.stage) from None

    @classmethod
    def _from_stored(cls, stored: dict[str, Any]) -> Pipeline:
        _only(stored, ("format", "version", "steps", *SETTINGS))
        fields = {name: stored[name] for name in SETTINGS if name in stored}
        for stage, step in _only(stored.get("steps"), STAGES).items():
            if step is None:
                continue
            match {"plugin": "", "parameters": {}} | _only(step, ("method", "plugin", "parameters")):
                case {"method": str(name), "plugin": str(plugin), "parameters": dict(params)}:
                    values = {key: tuple(v) if isinstance(v, list) else v for key, v in params.items()}
                    fields[stage] = Step(name, values, plugin)
                case _:
                    raise DigeError(
                        f'the {stage} needs a "method" name and an object of "parameters".', stage
                    )
        return cls(**fields)

    def to_python(self) -> str:
        """Code that runs this pipeline on an experiment named `exp`, and names the answer `result`."""
        arguments: dict[str, Any] = dict.fromkeys(STAGES) | {
            stage: (step.name, dict(step.params)) if step.params else step.name
            for stage, step in self.steps.items()
        }
        contrasts = self.contrasts and list(self.contrasts)
        arguments |= {"contrasts": contrasts, "permutations": self.permutations, "seed": self.seed}
        lines = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
        return f"import dige_widgets as dige\n\nresult = dige.analyze(\n    exp,\n{lines})\n"


def _only(stored: Any, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(stored, dict):
        raise DigeError(f"{stored!r} stands where an object with the keys {', '.join(keys)} belongs.")
    for key in stored.keys() - keys:
        raise DigeError(f"'{key}' is not a known key. {choices_hint(key, keys)}")
    return stored


def _checked_contrasts(given: Any) -> tuple[Contrast, ...] | None:
    if given is None:
        return None
    pairs = [] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
    if not pairs or not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in pairs):
        raise DigeError(
            f"contrasts must be a list of pairs of groups, such as [('Treated', 'Control')], not {given!r}.",
            "contrasts",
        )
    return tuple(dict.fromkeys((str(first), str(second)) for first, second in pairs))
