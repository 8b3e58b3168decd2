"""The whole model of a study: its terms, what is taken out beside them, and its random blocks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import orth

import dige_widgets as dige
from dige_widgets import stats

from ..common import dye_terms
from .terms import Question, Terms

#: Ratios of one gel share the pool's noise, which is less than a sample's own. A gel variance up to this many
#: times the error's is taken to be the same in all spots: estimating it in each costs more power than it mends.
_SLIGHT_GEL = 1.0
#: The weights and the blocks' ratios come from about this many values, but from no fewer spots than that. More
#: would change them by less than it matters to any test.
_ENOUGH_VALUES, _ENOUGH_SPOTS = 24_000, 400
#: With fewer residuals a spot, weights follow chance, and the test makes too many false calls.
_FEWEST_DF_FOR_WEIGHTS = 4


@dataclass(frozen=True, eq=False)
class Noise:
    """What stays with the channels when their labels are permuted. It is estimated once."""

    #: Channels x columns for the dyes and the batches.
    nuisance: np.ndarray
    nuisance_roles: list[str]
    #: By name, an integer for each channel; the blocks' variances over the error's; whether all spots share each.
    blocks: dict[str, np.ndarray]
    ratios: np.ndarray
    shared: list[bool]
    weights: np.ndarray | None
    notes: list[str]


class StudyModel:
    """The ratios of a study, with the columns and hypotheses that its design and questions give."""

    def __init__(
        self,
        exp: dige.Experiment,
        questions: Sequence[Question],
        factors: Sequence[str],
        covariates: Sequence[str],
        ignore: Sequence[str],
    ) -> None:
        self.data, self._ignore = exp.ratios(), ignore
        reading = self.data.reading
        crossed = [name for name in reading.factors if name == "group" or name not in ignore]
        # Subjects, samples and batches have their own place in the model, whoever names them.
        added = [
            name for name in covariates if reading.roles[reading.resolve(name)] in ("other", "time", "factor")
        ]
        self.terms = Terms(self.data, questions, [*crossed, *factors], added)
        self.hypotheses = [self.terms.rows(question) for question in questions]

    def _uses(self, role: str) -> str | None:
        """The column with this role, if the design has it and the user has not ruled it out."""
        column = self.data.reading.column(role)
        return column if column in self.data.reading.structure and column not in self._ignore else None

    def answerable(self, beside: np.ndarray) -> list[bool]:
        """Whether a spot without gaps answers each question, with these further columns in the model."""
        x = np.hstack([self.terms.columns, beside])
        sizes = np.maximum(np.abs(x).max(axis=0), 1e-300)
        span = orth((x / sizes).T, rcond=1e-9)
        padded = (np.pad(rows, ((0, 0), (0, beside.shape[1]))) / sizes for rows in self.hypotheses)
        return [
            len(rows) > 0 and np.abs(rows - rows @ span @ span.T).max() < 1e-7 * np.abs(rows).max()
            for rows in padded
        ]

    def noise(self, dye: bool, weigh: bool) -> Noise:
        """Settle the nuisance columns and the blocks, and estimate the blocks' variances and the weights."""
        blocks, notes = self._blocks(), list[str]()
        nuisance = np.zeros((len(self.data.channels), 0))
        if (batch := self._uses("batch")) and batch not in self.terms.parts:
            nuisance = self._batches(batch, blocks, notes)
        roles = ["batch"] * bool(nuisance.size)
        if dye and "dye" not in self.terms.parts:
            level = np.ones((len(nuisance), 1))
            dyes, dye_notes = dye_terms(self.data, np.hstack([level, nuisance]), self.terms.columns)
            nuisance = np.hstack([nuisance, dyes])
            notes += dye_notes
            roles += ["dye"] * bool(dyes.size)
        x = np.hstack([self.terms.columns, nuisance])
        spots = _some_spots(self.data.matrix)
        weights = self._weights(spots, x, blocks) if weigh else None
        ratios = stats.block_ratios(spots, x, list(blocks.values()), weights)
        shared = [name == "gel" and ratio < _SLIGHT_GEL for name, ratio in zip(blocks, ratios)]
        return Noise(nuisance, roles, blocks, ratios, shared, weights, notes)

    def in_words(self, noise: Noise) -> str:
        """A sentence for a paper's methods."""
        terms, reading = self.terms, self.data.reading
        crossed = [name for name in terms.cells.factors if len(self.data.levels(name)) > 1]
        fixed = [" × ".join(crossed)] * bool(crossed)
        for name, part in terms.parts.items():
            if name in terms.numbers:
                fixed.append(f"a slope over {name}" + "".join(f" for each {by}" for by in part.factors))
            elif part is not terms.cells:
                fixed.append(name)
        fixed += [reading.column(role) or role for role in noise.nuisance_roles]
        random = f", and the random effects {', '.join(noise.blocks)}" if noise.blocks else ""
        return f"The model of each spot had the fixed effects {', '.join(fixed)}{random}."

    def _blocks(self) -> dict[str, np.ndarray]:
        """Each way in which channels belong together, once, if it groups some channels and not all."""
        reading, found = self.data.reading, {}
        if subject := self._uses("subject"):
            found[subject] = reading.subjects
        if sample := self._uses("sample"):
            found[sample] = reading.samples
        if subject:
            # A subject may answer a treatment in its own way, which shows if it has several samples with it.
            for factor in self.terms.cells.factors:
                found[f"{subject}:{factor}"] = reading.subjects * len(reading.subjects) + reading.codes(
                    [factor]
                )
        if "gel" not in self._ignore:
            found["gel"] = reading.codes(["gel"])
        blocks: dict[str, np.ndarray] = {}
        for name, labels in found.items():
            codes = pd.factorize(labels)[0]
            if 0 < codes.max() < len(codes) - 1 and not any(
                (codes == other).all() for other in blocks.values()
            ):
                blocks[name] = codes
        return blocks

    def _batches(self, name: str, blocks: dict[str, np.ndarray], notes: list[str]) -> np.ndarray:
        """A column for each batch, unless that would swallow a question. The batches may then become a block."""
        codes = pd.factorize(self.data.reading.batches)[0]
        columns = np.eye(codes.max() + 1)[codes][:, 1:]
        if self.answerable(columns) == self.answerable(columns[:, :0]):
            return columns
        rank = np.linalg.matrix_rank
        if rank(np.hstack([self.terms.columns, columns])) == rank(self.terms.columns):
            notes.append(
                f"The test left '{name}' out of its model, because it cannot be told from what is compared."
            )
        else:
            blocks[name] = codes
            notes.append(
                f"What is compared lies in different batches ('{name}'), so the test holds it against the "
                "differences between like batches."
            )
        return columns[:, :0]

    def _weights(self, spots: np.ndarray, x: np.ndarray, blocks: dict[str, np.ndarray]) -> np.ndarray:
        """From what is left within subjects and samples, whose own levels are no fault of a channel."""
        fixed = [codes for name, codes in blocks.items() if name != "gel" or self.data.pool == "absent"]
        levels = [np.eye(codes.max() + 1)[codes] for codes in fixed]
        design = np.hstack([x, *levels])
        if len(design) - np.linalg.matrix_rank(design) < _FEWEST_DF_FOR_WEIGHTS:
            return np.ones(len(design))
        return stats.sample_weights(spots, design)


def _some_spots(values: np.ndarray) -> np.ndarray:
    """Enough spots, taken evenly through the range of their spreads, so that their order does not matter."""
    squares = np.nansum(np.square(values - stats.mean_of_seen(values)[:, None]), axis=1)
    order = np.argsort(squares, kind="stable")
    count = min(len(order), max(_ENOUGH_VALUES // values.shape[1], _ENOUGH_SPOTS))
    return values[order[np.linspace(0, len(order) - 1, count).round().astype(int)]]
