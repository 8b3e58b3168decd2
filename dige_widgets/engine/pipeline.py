"""A choice of method for each stage, as data: to and from JSON, and to Python code."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from .._utils import html
from .._utils.paths import user_path
from ..data.design.contrasts import Question, as_questions, contrast_name, from_stored, to_stored
from ..errors import DigeError, choices_hint
from ..hookspecs import STAGES
from ..plugin.chains import JOINT
from ..plugin.method_record import Method
from ..plugin.params import Param
from ..plugin.registry import registry
from .migrations import migrated

FORMAT, VERSION = "dige-pipeline", 2
#: What a pipeline holds beside its steps.
SETTINGS = ("contrasts", "permutations", "seed", "min_fold", "min_present")
_NUMBERS = (
    Param(name="permutations", kind="int", low=1),
    Param(name="seed", kind="int", low=0),
    Param(name="min_fold", kind="float", low=1, optional=True),
    Param(name="min_present", kind="float", low=0, high=1, optional=True),
)


@dataclass(frozen=True)
class Step:
    """One stage's choice in a `Pipeline`.

    Attributes
    ----------
    name : str
        The method's name.
    params : dict
        Its parameters.
    plugin : str
        The plugin that it came from, if that is known.
    """

    name: str
    params: Mapping[str, Any] = field(default_factory=dict)
    plugin: str = ""

    @classmethod
    def of(cls, stage: str, given: Any) -> Step | None:
        """Make a step of what a user gave.

        Parameters
        ----------
        stage : str
            The stage, such as 'test'.
        given : str, (str, dict), Step or None
            A method's name, alone or with parameters.

        Returns
        -------
        Step or None
            None if the stage is left out.
        """
        match given:
            case None | Step():
                return given
            case str():
                return cls(given)
            case [str(name), Mapping() as params]:
                return cls(name, dict(params))
        raise DigeError(
            f"{stage} must be a method's name, (name, {{parameters}}) or None, not {given!r}.",
            stage,
            code="argument.type",
        )

    def method(self, stage: str) -> Method:
        """Look the method up.

        Parameters
        ----------
        stage : str
            The stage, such as 'test'.

        Returns
        -------
        Method
            The installed method.
        """
        return registry().get(stage, self.name, self.plugin)

    def completed(self, stage: str) -> Step:
        """Check every parameter, and fill in the defaults.

        Parameters
        ----------
        stage : str
            The stage, such as 'test'.

        Returns
        -------
        Step
            A copy that also names its plugin.
        """
        method = self.method(stage)
        return Step(self.name, method.parameters(self.params), method.plugin)


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    """Every step of an analysis, as data. Run it with `dige.analyze(exp, pipeline)`.

    Attributes
    ----------
    normalizer, model, imputer, test, adjuster, set_test : str, (str, dict) or None
        Each stage's method: its name, its name and parameters, or None to leave the stage out. Each is
        kept as a step with a `name`, `params` and `plugin`.
    contrasts : sequence or None
        Pairs of groups, effects and slopes. None means the questions that the design asks by itself.
    permutations, seed : int
        For the methods that draw at random.
    min_fold : float or None
        The fold change, either way, that a call needs too.
    min_present : float or None
        The share of all samples that must show a spot for it to be tested.

    Examples
    --------
    >>> pipeline = dige.Pipeline(normalizer="vsn", test=("welch_t", {"min_n": 3}), adjuster="bh")
    >>> dige.Pipeline.from_json(pipeline.to_json()) == pipeline
    True
    """

    normalizer: Any = None
    model: Any = None
    imputer: Any = None
    test: Any = None
    adjuster: Any = None
    set_test: Any = None
    contrasts: tuple[Question, ...] | None = None
    permutations: int = 10_000
    seed: int = 0
    min_fold: float | None = None
    min_present: float | None = None

    def __post_init__(self) -> None:
        for stage in STAGES:
            object.__setattr__(self, stage, Step.of(stage, getattr(self, stage)))
        object.__setattr__(
            self, "contrasts", None if self.contrasts is None else as_questions(self.contrasts)
        )
        for param in _NUMBERS:
            try:
                object.__setattr__(self, param.name, param.checked(getattr(self, param.name)))
            except ValueError as error:
                raise DigeError(f"{error}.", code="argument.value") from None

    @property
    def steps(self) -> dict[str, Step]:
        """The steps that are not left out, by stage, in the order that they run."""
        return {stage: step for stage in STAGES if (step := getattr(self, stage))}

    def replace(self, **changes: Any) -> Pipeline:
        """A copy with other steps or settings.

        Parameters
        ----------
        **changes
            Any of the pipeline's fields.

        Returns
        -------
        Pipeline
            The copy.
        """
        return replace(self, **changes)

    def completed(self) -> Pipeline:
        """Check every parameter of every step, and fill in the defaults.

        Returns
        -------
        Pipeline
            A copy that no later change of a default can alter.
        """
        return self.replace(**{stage: step.completed(stage) for stage, step in self.steps.items()})

    def __str__(self) -> str:
        """The steps, each with the parameters that differ from its defaults."""
        parts = []
        for stage, step in self.steps.items():
            known = registry().has(stage, step.name)
            defaults = registry().get(stage, step.name).parameters() if known else {}
            changed = ", ".join(f"{k}={v}" for k, v in step.params.items() if defaults.get(k, ...) != v)
            parts.append(f"{step.name}({changed})" if changed else step.name)
        return ", ".join([" → ".join(parts), *(f"{name}={value:g}" for name, value in self._filters.items())])

    @property
    def _filters(self) -> dict[str, float]:
        given = {"min_fold": self.min_fold, "min_present": self.min_present}
        return {name: value for name, value in given.items() if value is not None}

    def _repr_html_(self) -> str:
        steps = {
            stage: f"{step.name}({', '.join(f'{name}={value!r}' for name, value in step.params.items())})"
            for stage, step in self.steps.items()
        }
        settings = {name: getattr(self, name) for name in SETTINGS}
        settings["contrasts"] = self.contrasts and "; ".join(map(contrast_name, self.contrasts))
        return html.summary(str(self) or "No steps", facts=steps | settings)

    def to_json(self) -> str:
        """Write the pipeline down.

        Returns
        -------
        str
            JSON, which `from_json` of this and every later release opens.
        """
        steps: dict[str, Any] = dict.fromkeys(STAGES) | {
            stage: {"method": step.name, "plugin": step.plugin, "parameters": dict(step.params)}
            for stage, step in self.steps.items()
        }
        settings = {name: getattr(self, name) for name in SETTINGS}
        settings["contrasts"] = self.contrasts and list(map(to_stored, self.contrasts))
        return json.dumps({"format": FORMAT, "version": VERSION, "steps": steps, **settings}, indent=2) + "\n"

    @classmethod
    def from_json(cls, source: str | bytes | os.PathLike[str]) -> Pipeline:
        """Open a pipeline that this or any earlier release wrote.

        Parameters
        ----------
        source : str, bytes or path
            JSON text, or the path of a file that holds it.

        Returns
        -------
        Pipeline
            The pipeline.
        """
        where = "The pipeline"
        try:
            if isinstance(source, str):
                source = source.removeprefix("\ufeff")
            if isinstance(source, os.PathLike) or (
                isinstance(source, str) and source.lstrip()[:1] not in "{["
            ):
                where, source = f"The pipeline file '{source}'", user_path(source).read_bytes()
            stored = json.loads(source)
        except OSError as error:
            raise DigeError(
                f"{where} cannot be opened: {error.strerror}. Check the path.", code="file.cannot_open"
            ) from None
        except (ValueError, RecursionError) as error:
            raise DigeError(
                f"{where} is not valid JSON: {error}. Correct it, or export it again.",
                code="pipeline.invalid",
            ) from None
        if not isinstance(stored, dict) or stored.get("format") != FORMAT:
            raise DigeError(
                f'{where} lacks "format": "{FORMAT}". Use a file written by Pipeline.to_json.',
                code="pipeline.invalid",
            )
        version = stored.get("version")
        if type(version) is not int or not 1 <= version <= VERSION:
            newer = isinstance(version, int) and version > VERSION
            advice = "Upgrade dige_widgets to open it." if newer else "Write it as a plain number."
            raise DigeError(
                f"{where} has format version {version!r}, and this release reads up to version {VERSION}. {advice}",
                code="file.newer_version",
            )
        try:
            return cls._from_stored(stored)
        except DigeError as error:
            raise DigeError(f"{where} has a fault: {error}", error.stage, code="pipeline.invalid") from None

    @classmethod
    def _from_stored(cls, stored: dict[str, Any]) -> Pipeline:
        _only(stored, ("format", "version", "steps", *SETTINGS))
        fields = {name: stored[name] for name in SETTINGS if name in stored}
        if isinstance(fields.get("contrasts"), list):
            fields["contrasts"] = list(map(from_stored, fields["contrasts"]))
        for stage, step in _only(stored.get("steps"), STAGES).items():
            if step is None:
                continue
            match {"plugin": "", "parameters": {}} | _only(step, ("method", "plugin", "parameters")):
                case {"method": str(name), "plugin": str(plugin), "parameters": dict(params)}:
                    values = {key: tuple(v) if isinstance(v, list) else v for key, v in params.items()}
                    fields[stage] = Step(name, migrated(stage, name, values, stored["version"]), plugin)
                case _:
                    raise DigeError(
                        f'the {stage} needs a "method" name and an object of "parameters".',
                        stage,
                        code="pipeline.invalid",
                    )
        return cls(**fields)

    def to_python(self) -> str:
        """Write the pipeline as code.

        Returns
        -------
        str
            Code that runs it on an experiment named `exp`, and names the answer `result`.
        """
        arguments: dict[str, Any] = dict.fromkeys(STAGES) | {
            stage: (step.name, dict(step.params)) if step.params else step.name
            for stage, step in self.steps.items()
        }
        contrasts = self.contrasts and list(self.contrasts)
        arguments |= {"contrasts": contrasts, "permutations": self.permutations, "seed": self.seed}
        arguments |= self._filters
        lines = "".join(f"    {name}={value!r},\n" for name, value in arguments.items())
        return f"import dige_widgets as dige\n\nresult = dige.analyze(\n    exp,\n{lines})\n"


def _only(stored: Any, keys: Sequence[str]) -> dict[str, Any]:
    if not isinstance(stored, dict):
        raise DigeError(
            f"{stored!r} stands where an object with the keys {', '.join(keys)} belongs.",
            code="pipeline.invalid",
        )
    for key in stored.keys() - keys:
        raise DigeError(f"'{key}' is not a known key. {choices_hint(key, keys)}", code="pipeline.invalid")
    return stored


def chain(*normalizers: Any) -> Step:
    """Join normalizers into one step that runs them in order.

    Parameters
    ----------
    *normalizers : str or (str, dict)
        Each a normalizer's name, or its name and parameters.

    Returns
    -------
    Step
        For `normalizer=`. Its name is theirs joined by ' + ', and its parameters are numbered, as in '2.span'.

    Examples
    --------
    >>> dige.analyze(exp, normalizer=dige.chain("vsn", ("unchanged_spots", {"intensity": False})))
    """
    links = [link for given in normalizers for link in unchained(Step.of("normalizer", given))]
    if not links:
        raise DigeError("chain needs at least one normalizer.", "normalizer", code="argument.value")
    if len(links) == 1:
        return links[0]
    params = {
        f"{number}.{name}": v for number, link in enumerate(links, 1) for name, v in link.params.items()
    }
    plugins = [link.plugin for link in links]
    return Step(JOINT.join(link.name for link in links), params, JOINT.join(plugins) if any(plugins) else "")


def unchained(step: Step | None) -> list[Step]:
    """The normalizers that a step runs."""
    if step is None or JOINT not in step.name:
        return [step] if step else []
    names = step.name.split(JOINT)
    return [
        Step(
            name,
            {key.partition(".")[2]: v for key, v in step.params.items() if key.startswith(f"{number}.")},
            plugin,
        )
        for number, (name, plugin) in enumerate(zip(names, step.plugin.split(JOINT) + [""] * len(names)), 1)
    ]
