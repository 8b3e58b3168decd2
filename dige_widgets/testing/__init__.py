"""For plugin authors: checks that a method keeps its hook's contract.

def test_my_plugin():
    dige.testing.check_plugin(my_plugin)
"""

import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .._utils.threads import limited_threads
from ..data.experiment import Experiment
from ..errors import DigeError
from ..hookspecs import KINDS, STAGES
from ..io.sources import Upload
from ..plugin.method_record import Method
from ..plugin.registry import Registry, registered_by, registry
from .on_experiments import experiment_faults
from .on_extensions import reader_faults, study_faults
from .on_families import family_faults
from .subject import Subject

__all__ = ["check", "check_plugin"]


def check(
    kind: str,
    method: Method | Callable[..., Any] | str,
    parameters: Mapping[str, Any] | None = None,
    *,
    exp: Experiment | None = None,
    calibrated: bool = True,
    sample: Upload | None = None,
) -> None:
    """Raise an AssertionError that lists each way in which `method` breaks its contract.

    The method runs on simulated data, and must return the right shapes, cope with gaps, leave its input
    unchanged, give the same answer twice and raise no RuntimeWarning. Planted changes must come back in size and sign
    for every contrast, swapping the groups must mirror the answer, the order of the spots must not matter, and error
    rates must hold with and without real changes. A test that declares `contrasts="any"` must estimate
    effects and slopes rightly, and one that `allows_for` subjects, samples or batches must hold its level with
    them. An adjuster may weigh spots by their ids or intensities. Nothing is registered.

    Parameters
    ----------
    kind : {'normalizer', 'model', 'imputer', 'test', 'adjuster', 'set_test', 'reader', 'check', 'chart', 'preset'}
        The kind of method.
    method : callable, Method or str
        A function, a `Method`, or the name of an installed one.
    parameters : dict, optional
        Values in place of its defaults.
    exp : Experiment, optional
        An experiment whose design to simulate, in place of the usual designs.
    calibrated : bool
        False skips the error rates, for a method that is known not to hold them.
    sample : dige.io.Upload, optional
        For a reader, a file that it must read.

    Raises
    ------
    AssertionError
        With a line for each fault.

    Examples
    --------
    >>> dige.testing.check("test", "moderated_t", {"gel": "fixed"})
    """
    __tracebackhide__ = True
    if isinstance(method, str) and kind in KINDS:
        record = registry().get(kind, method)
    else:
        record = Registry().register(kind, method)  # type: ignore[arg-type]
    subject = Subject(record, record.parameters(parameters), calibrated)
    _fail(
        f"The {kind.replace('_', ' ')} '{record.name}' breaks its contract",
        list(_faults(subject, exp, sample)),
    )


def check_plugin(plugin: object) -> None:
    """`check` each method of a plugin's module, with its defaults, and that the plugin loads cleanly.

    Parameters
    ----------
    plugin : module or object
        What holds the hook functions, or calls `dige.register`.

    Raises
    ------
    AssertionError
        With a line for each fault.
    """
    __tracebackhide__ = True
    name, own = getattr(plugin, "__name__", type(plugin).__name__), Registry()
    registered = registered_by(name)
    if not registered or any(hook in dir(plugin) for hook in KINDS.values()):
        own.add_plugin(name, plugin)
    for method in registered:
        own.register(method.kind, method, name)
    faults = [str(problem) for problem in own.problems]
    for kind in KINDS:
        for method in own.methods(kind):
            found = _faults(Subject(method, method.parameters(), siblings=own), None)
            faults += [f"{kind} '{method.name}': {fault}" for fault in found]
    _fail(f"The plugin '{name}' breaks its contract", faults)


def _faults(subject: Subject, exp: Experiment | None, sample: Upload | None = None) -> Iterator[str]:
    if not subject.method.summary:
        yield "It has no summary. Give the function a docstring, whose first sentence the forms show."
    with warnings.catch_warnings(), limited_threads():
        warnings.simplefilter("error", RuntimeWarning)
        kind = subject.method.kind
        try:
            if kind in ("adjuster", "set_test"):
                yield from family_faults(subject)
            elif kind == "reader":
                yield from reader_faults(subject, sample)
            else:
                yield from (experiment_faults if kind in STAGES else study_faults)(subject, exp)
        except DigeError as error:
            yield subject.failure(error)


def _fail(heading: str, faults: list[str]) -> None:
    __tracebackhide__ = True
    if faults:
        raise AssertionError("\n- ".join([f"{heading}:", *dict.fromkeys(faults)]))
