"""Tries the methods that take an experiment on each design: normalizers, models, imputers and tests."""

from collections import defaultdict
from collections.abc import Iterator

from ..data.experiment import Experiment
from ..engine.feasibility import as_after_a_model, input_for
from ..errors import DigeError
from ..plugin.problems import plugin_errors
from .on_designs import design_faults
from .on_tests import test_faults
from .on_values import imputer_faults, model_faults, normalizer_faults
from .studies import designs, study
from .subject import Subject


def experiment_faults(subject: Subject, like: Experiment | None) -> Iterator[str]:
    """Each fault once, with the designs that show it. A method may refuse any design but not all."""
    method, parameters = subject.method, subject.parameters
    if like is None:
        studies = {name: study(design) for name, design in designs().items()}
    else:
        studies = {"the given design": study(like.design, like.pool_label)}
    check = {
        "normalizer": normalizer_faults,
        "model": model_faults,
        "imputer": imputer_faults,
        "test": test_faults,
    }[method.kind]
    found, refusals = defaultdict(list), []
    for name, exp in studies.items():
        if method.kind in ("imputer", "test"):
            exp = as_after_a_model(exp)
        try:
            with plugin_errors(method):
                exp = input_for(method, parameters, exp)
                if refusal := method.refusal(exp, parameters):
                    raise DigeError(refusal, code="method.needs")
            for fault in check(subject, exp):
                found[fault].append(name)
        except DigeError as error:
            if error.__cause__ is None:
                refusals.append(str(error))
            else:
                found[subject.failure(error)].append(name)
    yield from (f"{fault} (With {'; '.join(names)}.)" for fault, names in found.items())
    if method.kind == "test" and like is None:
        yield from design_faults(subject)
    if len(refusals) == len(studies):
        yield f"It could not be checked. {refusals[0]} Give check an experiment of a fitting design: exp=..."
