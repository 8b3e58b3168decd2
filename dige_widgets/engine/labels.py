"""What methods and pipelines are called where people read them: in menus, charts, tables and the report."""

from collections.abc import Mapping

from .._utils.text import lower_first
from ..plugin.registry import registry
from .pipeline import Pipeline, Step

_ARROW = " → "
STAGE_TITLES = {
    "normalizer": "Normalization",
    "model": "Normalization model",
    "imputer": "Imputation",
    "test": "Test",
    "adjuster": "P-value adjustment",
    "set_test": "Set test",
}


def step_label(stage: str, step: Step) -> str:
    """A method's label with the options that differ from its defaults: 'Moderated t (gel effect: fixed)'."""
    if not registry().has(stage, step.name):
        return step.name
    method = registry().get(stage, step.name)
    changed = [
        f"{lower_first(param.label)}: {param.worded(step.params[param.name])}"
        for param in method.params
        if step.params.get(param.name, param.default) != param.default
    ]
    return f"{method.label} ({'; '.join(changed)})" if changed else method.label


def _labels(pipeline: Pipeline) -> list[str]:
    labels = [step_label(stage, step) for stage, step in pipeline.steps.items()]
    if pipeline.min_fold:
        labels.append(f"Minimum fold change {pipeline.min_fold:g}")
    if pipeline.min_present:
        labels.append(f"Present in {pipeline.min_present:.0%} of the samples")
    return labels


def pipeline_label(pipeline: Pipeline) -> str:
    """The labels of a pipeline's steps, in the order that they run."""
    return _ARROW.join(_labels(pipeline))


def pipeline_labels(pipelines: Mapping[str, Pipeline], short: bool = True) -> dict[str, str]:
    """Distinct labels for pipelines that stand side by side; if `short`, without the steps that all share.

    A name that the user gave to a pipeline is its label.
    """
    steps = {
        name: _labels(pipeline) if name.startswith(str(pipeline)) else [name]
        for name, pipeline in pipelines.items()
    }
    common = set.intersection(*map(set, steps.values())) if short and len(steps) > 1 else set()
    labels: dict[str, str] = {}
    for name, own in steps.items():
        label = _ARROW.join([step for step in own if step not in common] or own)
        labels[name] = f"{label} ({len(labels) + 1})" if label in labels.values() else label
    return labels
