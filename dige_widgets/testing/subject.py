"""The method under test, and the checks that every kind of method shares."""

import traceback
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ..data.design.contrasts import Question
from ..data.experiment import Experiment
from ..engine.permutation.engine import Tested
from ..engine.pipeline import Pipeline
from ..engine.steps import stages
from ..engine.steps.reruns import with_p_values
from ..errors import DigeError
from ..plugin.method_record import Method, Parameters
from ..plugin.records import Estimates, Family
from ..plugin.registry import Registry

T = TypeVar("T")
#: Pooled over the spots, these give p-values to 1 in 30,000.
_PERMUTATIONS = 48


@dataclass(frozen=True)
class Subject:
    """A method with its parameters. Unless it is `calibrated`, its error rates are not checked."""

    method: Method
    parameters: Parameters
    calibrated: bool = True
    #: The methods of its own plugin, which a preset may name before they are installed.
    siblings: Registry | None = None

    def run(self, stage: Callable[..., T], *inputs: Any) -> Generator[str, None, T]:
        """Yields the faults that two calls show, and returns the answer."""
        before = _contents(inputs)
        answer = stage(self.method, self.parameters, *inputs)
        first = _contents(answer)
        if _contents(inputs) != before:
            yield "It changes its input. Work on a copy."
        elif _contents(stage(self.method, self.parameters, *inputs)) != first:
            yield (
                "It gives another answer each time. Draw from np.random.default_rng(seed), "
                "with a parameter `seed` or with `family.seed`."
            )
        return answer

    @property
    def is_random(self) -> bool:
        """Whether it draws at random, so that the order of the spots may change its answer."""
        return "seed" in self.parameters

    def estimates(self, exp: Experiment, contrasts: tuple[Question, ...]) -> Estimates:
        """A test's answer, with p-values from permutations if it has none."""
        run = (self.method, self.parameters, exp, contrasts)
        return with_p_values(Tested(*run, stages.estimate(*run)), Pipeline(permutations=_PERMUTATIONS))

    def failure(self, error: DigeError) -> str:
        """What went wrong inside the method, and on which line of its file."""
        if (cause := error.__cause__) is None:
            return f"It refuses the data: {error}"
        own = getattr(getattr(self.method.function, "__code__", None), "co_filename", None)
        frames = [frame for frame in traceback.extract_tb(cause.__traceback__) if frame.filename == own]
        where = f" at line {frames[-1].lineno} of {Path(frames[-1].filename).name}" if frames else ""
        return f"It fails{where}: {type(cause).__name__}: {cause}."

    def uniformity(
        self, p: np.ndarray, again: Callable[[int], np.ndarray], too_large: bool = True
    ) -> Iterator[str]:
        """The fault of p-values that have no effect behind them, in a column for each contrast.

        Many columns are looked at, so a suspicion counts only if more and more fresh data from `again(seed)` confirm it.
        """
        if not (self.calibrated and _unevenness(p, too_large, errors=1)):
            return
        for seeds, errors in ((range(1, 4), 1.5), (range(4, 16), 3)):
            if not (
                faults := _unevenness(np.concatenate([again(seed) for seed in seeds]), too_large, errors)
            ):
                return
        yield faults[0]


def _unevenness(p: np.ndarray, too_large: bool, errors: float) -> list[str]:
    faults = []
    for column in p.reshape(len(p), -1).T:
        known = column[np.isfinite(column)]
        # A test with few possible p-values cannot reach every level.
        discrete = len(np.unique(known)) < 0.3 * len(known)
        for level in (0.05, 0.01, 0.2, 0.5) if len(known) else ():
            share, least = np.mean(known <= level), level * (0.3 if discrete else 0.6)
            if exceeds(share, level, len(known), errors=errors) or (
                too_large and level >= 0.2 and exceeds(1 - share, 1 - least, len(known), 1, errors)
            ):
                faults.append(
                    f"Its p-values are not uniform with no effect: {share:.1%} of {len(known):,} are at most "
                    f"{level:g}, so they are too {'small' if share > level else 'large'}. Check the standard error, "
                    "the degrees of freedom and the number of tails."
                )
    return faults


def exceeds(share: float, allowed: float, count: int, slack: float = 1.1, errors: float = 3) -> bool:
    """Whether a share of `count` trials is above what is allowed, by more than so many standard errors."""
    return bool(share > allowed * slack + errors * np.sqrt(allowed * (1 - allowed) / count))


def _contents(value: Any) -> Any:
    """A copy of all that `value` holds, in a form that == can compare, NaN included."""
    if isinstance(value, pd.DataFrame):
        return _contents([value.index, value.columns, value.to_numpy()])
    if isinstance(value, np.ndarray | pd.Index | pd.Series):
        array = np.asarray(value)
        if array.dtype.kind == "f":
            return array.shape, np.where(np.isnan(array), np.nan, array).tobytes()
        return repr(array.tolist())
    if isinstance(value, Experiment):  # its design_info is cached when it is first asked for
        return _contents({name: part for name, part in vars(value).items() if name != "design_info"})
    if isinstance(value, Family):  # its residuals are worked out when they are first asked for
        return _contents(vars(value) | {"residuals": None, "permuted": None})
    if isinstance(value, Mapping):
        return {key: _contents(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_contents(item) for item in value]
    return _contents(vars(value)) if hasattr(value, "__dict__") else repr(value)
