"""The linear model that a study's design implies: its fixed terms, its contrasts and its random blocks."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.linalg import orth

from ..._utils.cache import memoize
from ...notes import MODEL, Note, joined
from ..design.contrasts import Question, as_questions, contrast_name
from ..design.table import STANDARD
from ..experiment import Experiment
from .questions import checked_question, default_questions
from .terms import Terms

_NO_SAMPLES = "The design lacks the samples that this question compares."
_ALIASED = "The design confounds this contrast with another term of the model."
_CONFOUNDED_DYE = (
    "The design confounds dye with group, so the dye term was left out of the test: "
    "protein-specific dye bias cannot be distinguished from a change."
)


class ModelMatrix:
    """What `dige.model_matrix` gives.

    Attributes
    ----------
    blocks : dict of pandas.Series
        By random effect, an integer label for each channel.
    notes : list of str
        What was left out of the model, and why.
    terms, nuisance : numpy.ndarray
        The fixed effects in two parts, for a test that permutes: the columns that move with the samples' labels,
        and those of dyes, batches and estimated covariates, which stay with the channels. They may depend on one another.
    hypotheses : list of numpy.ndarray
        Each contrast as rows over `terms`; none if the design lacks the samples that it compares.
    """

    def __init__(
        self,
        ratios: Experiment,
        questions: Sequence[Question],
        factors: Sequence[str] = (),
        covariates: Sequence[str] = (),
        ignore: Sequence[str] = (),
        dye: bool = True,
    ) -> None:
        self._data, self._questions, self._ignore = ratios, questions, ignore
        info = ratios.design_info
        crossed = [name for name in info.factors if name == "group" or name not in ignore]
        # Subjects, samples and batches have their own place in the model, whoever names them.
        added = [name for name in covariates if info.roles[info.resolve(name)] in ("other", "time", "factor")]
        self._terms = Terms(ratios, questions, [*crossed, *factors], added)
        self.terms = self._terms.columns
        self.hypotheses = [self._terms.rows(question) for question in questions]
        self.notes: list[str] = []
        self.blocks = {
            name: pd.Series(codes, ratios.channels, name=name) for name, codes in self._blocks().items()
        }
        self.nuisance = np.zeros((len(self.terms), 0))
        #: For each column of `nuisance`, its effect and its level.
        self._nuisance_names: list[tuple[str, str]] = []
        if info.pools.any():  # no option rules them out, and no random effect can stand for them
            columns = np.eye(info.pools.max() + 1)[info.pools][:, 1:]
            self._add(STANDARD, ratios.labels(STANDARD)[columns.argmax(axis=0)].tolist(), columns)
        if (batch := self._uses("batch")) and batch not in (STANDARD, *self._terms.parts):
            self._add_batches(batch)
        if dye and "dye" not in self._terms.parts:
            self._add_dyes()
        if (estimated := ratios.covariates) is not None:
            self._add(
                "estimated covariates", list(map(str, estimated)), (estimated - estimated.mean()).to_numpy()
            )

    def _independent(self) -> tuple[np.ndarray, list[str]]:
        """The numbers and names of the columns that do not depend on earlier ones."""
        columns = np.hstack([self.terms, self.nuisance])
        names = [*self._terms.names, *(f"{effect}[{level}]" for effect, level in self._nuisance_names)]
        kept = _adding_rank(columns[:, :0], columns / np.maximum(np.abs(columns).max(axis=0), 1e-300))
        return kept, [names[column] for column in kept]

    @property
    def design(self) -> pd.DataFrame:
        """Channels x fixed terms, of full rank. It has a mean for each group, and so needs no intercept."""
        kept, names = self._independent()
        return pd.DataFrame(np.hstack([self.terms, self.nuisance])[:, kept], self._data.channels, names)

    @property
    def contrasts(self) -> pd.DataFrame:
        """Terms x contrasts. An F test has several columns of one name. NaN if the design cannot answer."""
        kept, names = self._independent()
        columns = [
            pd.Series(row[kept], names, name=contrast_name(question))
            for question, rows, answerable in zip(
                self._questions, self.hypotheses, self._answerable(self.nuisance)
            )
            for row in (
                np.pad(rows, ((0, 0), (0, self.nuisance.shape[1])))
                if answerable
                else np.full((1, kept.max() + 1), np.nan)
            )
        ]
        return pd.concat(columns, axis=1)

    @property
    def description(self) -> str:
        """The model in a sentence, for a paper's methods."""
        terms = self._terms
        crossed = [name for name in terms.cells.factors if len(self._data.levels(name)) > 1]
        fixed = [" × ".join(crossed)] * bool(crossed)
        for name, part in terms.parts.items():
            if name in terms.numbers:
                fixed.append(f"a slope over {name}" + "".join(f" for each {by}" for by in part.factors))
            elif part is not terms.cells:
                fixed.append(name)
        fixed += dict.fromkeys(effect for effect, _ in self._nuisance_names)
        random = (
            f", and the random effect{'s' * (len(self.blocks) > 1)} {joined(self.blocks)}"
            if self.blocks
            else ""
        )
        return Note(
            f"The model of each spot had the fixed effect{'s' * (len(fixed) > 1)} {joined(fixed)}{random}.",
            code=MODEL,
        )

    @property
    def reasons(self) -> np.ndarray:
        """Spots x contrasts: why the design, or a spot's gaps, leave a contrast without an answer; else ''."""
        seen = np.isfinite(self._data.matrix)
        reasons = np.full((len(seen), len(self.hypotheses)), "", dtype=object)
        for place, (rows, answerable) in enumerate(zip(self.hypotheses, self._answerable(self.nuisance))):
            for name, channels in self._terms.compared_cells(rows):
                reasons[~seen[:, channels].any(axis=1), place] = f"No value in {name}."
            if not answerable:
                reasons[:, place] = _ALIASED if len(rows) else _NO_SAMPLES
        return reasons

    def _uses(self, role: str) -> str | None:
        """The column with this role, if the design has it and the user has not ruled it out."""
        column = self._data.design_info.column(role)
        return column if column in self._data.design_info.structure and column not in self._ignore else None

    def _answerable(self, beside: np.ndarray) -> list[bool]:
        """Whether a spot without gaps answers each question, with these further columns in the model."""
        x = np.hstack([self.terms, beside])
        sizes = np.maximum(np.abs(x).max(axis=0), 1e-300)
        span = orth((x / sizes).T, rcond=1e-9)
        padded = (np.pad(rows, ((0, 0), (0, beside.shape[1]))) / sizes for rows in self.hypotheses)
        return [
            len(rows) > 0 and np.abs(rows - rows @ span @ span.T).max() < 1e-7 * np.abs(rows).max()
            for rows in padded
        ]

    def _blocks(self) -> dict[str, np.ndarray]:
        """Each way in which channels belong together, once, if it groups some channels and not all."""
        info, found = self._data.design_info, {}
        if subject := self._uses("subject"):
            found[subject] = info.subjects
        if sample := self._uses("sample"):
            found[sample] = info.samples
        if subject:
            # A subject may answer a treatment in its own way, which shows if it has several samples with it.
            for factor in self._terms.cells.factors:
                found[f"{subject}:{factor}"] = info.subjects * len(info.subjects) + info.codes([factor])
        if "gel" not in self._ignore:
            found["gel"] = info.codes(["gel"])
        blocks: dict[str, np.ndarray] = {}
        for name, labels in found.items():
            codes = pd.factorize(labels)[0]
            if 0 < codes.max() < len(codes) - 1 and not any(
                (codes == other).all() for other in blocks.values()
            ):
                blocks[name] = codes
        return blocks

    def _add(self, effect: str, levels: Sequence[str], columns: np.ndarray) -> None:
        self.nuisance = np.hstack([self.nuisance, columns])
        self._nuisance_names += [(effect, level) for level in levels]

    def _add_batches(self, name: str) -> None:
        """A column for each batch, unless that would swallow a question. The batches may then become a block."""
        codes = pd.factorize(self._data.design_info.batches)[0]
        columns = np.eye(codes.max() + 1)[codes][:, 1:]
        if self._answerable(columns) == self._answerable(columns[:, :0]):
            self._add(name, self._data.labels(name)[columns.argmax(axis=0)].tolist(), columns)
        elif not len(_adding_rank(self.terms, columns)):
            self.notes.append(
                f"The test left '{name}' out of its model, because it is confounded with the comparison."
            )
        else:
            self.blocks[name] = pd.Series(codes, self._data.channels, name=name)
            self.notes.append(
                f"The groups lie in different batches ('{name}'), so group differences are tested against the "
                "variation between batches."
            )

    def _add_dyes(self) -> None:
        dyes = np.unique(labels := self._data.labels("dye"))[1:]
        columns = (labels[:, None] == dyes).astype(float)
        others = np.column_stack([np.ones(len(labels)), self.nuisance])
        kept = _adding_rank(np.hstack([others, self.terms]), columns)
        self._add("dye", dyes[kept].tolist(), columns[:, kept])
        if len(_adding_rank(others, columns)) > len(kept):
            self.notes.append(_CONFOUNDED_DYE)


def _adding_rank(known: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The numbers of the `columns` that depend neither on the `known` ones nor on one another."""
    kept: list[int] = []
    rank = np.linalg.matrix_rank(known) if known.size else 0
    for number in range(columns.shape[1]):
        if np.linalg.matrix_rank(np.hstack([known, columns[:, [*kept, number]]])) > rank + len(kept):
            kept.append(number)
    return np.array(kept, dtype=int)


def model_matrix(
    exp: Experiment,
    contrasts: Sequence[Question] | None = None,
    *,
    factors: Sequence[str] = (),
    covariates: Sequence[str] = (),
    ignore: Sequence[str] = (),
    dye: bool = True,
) -> ModelMatrix:
    """Get the default's model of `exp.ratios()`, to fit it with a method of your own.

    Parameters
    ----------
    exp : Experiment
        The study.
    contrasts : list, optional
        As a test gets them, or as in `dige.analyze`. By default, all that the design asks.
    factors, covariates, ignore : list of str
        Columns of the design to cross with the groups, to add to the model, and to leave out of it.
    dye : bool
        Whether to fit a dye effect where the design allows.

    Returns
    -------
    ModelMatrix
        The tables `design` and `contrasts`, and the random `blocks`.

    Examples
    --------
    >>> model = dige.model_matrix(exp, [("Treated", "Control")])
    >>> statsmodels.api.OLS(exp.ratios().matrix[0], model.design, missing="drop").fit().t_test(model.contrasts.T)
    """
    asked = (
        default_questions(exp)
        if contrasts is None
        else [checked_question(exp, one) for one in as_questions(contrasts)]
    )
    return ModelMatrix(exp.ratios(), asked, factors, covariates, ignore, dye)


@memoize
def residuals_of(exp: Experiment) -> np.ndarray:
    """Spots x sample channels: the least-squares residuals of the default's fixed effects, NaN for gaps."""
    data = exp.ratios()
    model = ModelMatrix(data, ())
    x = orth(np.hstack([model.terms, model.nuisance]))
    # In a paired study, what a subject's samples share is no part of a comparison's error.
    subjects = np.eye(data.design_info.subjects.max() + 1)[data.design_info.subjects]
    wider = orth(np.hstack([x, subjects]))
    if (
        wider.shape[1] < len(x)
        and len(_adding_rank(subjects, model.terms)) == np.linalg.matrix_rank(model.terms) - 1
    ):
        x = wider
    seen, values = np.isfinite(data.matrix), np.nan_to_num(data.matrix)
    patterns, of_spot = np.unique(seen, axis=0, return_inverse=True)
    inverses = np.linalg.pinv((patterns[:, None, :] * x.T) @ x, 1e-10, hermitian=True)
    return data.matrix - np.einsum("spq,sq->sp", inverses[of_spot.ravel()], values @ x) @ x.T


@memoize
def confounded_by_pools(exp: Experiment, questions: tuple[Question, ...]) -> tuple[Question, ...]:
    """The questions that the design could answer if all its gels had one internal standard, and cannot."""
    if not exp.design_info.pools.any():
        return ()
    model = ModelMatrix(exp.samples(), questions)
    pools = model.nuisance[:, [effect == STANDARD for effect, _ in model._nuisance_names]]
    answers = zip(questions, model._answerable(pools[:, :0]), model._answerable(pools))
    return tuple(question for question, without, with_pools in answers if without and not with_pools)
