"""Clusters of spots and samples, and the spots behind the principal components."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from dige_widgets import charts
from dige_widgets._utils.progress import Progress
from dige_widgets.engine.result.readable import contrast_title
from dige_widgets.engine.result.result import Result
from dige_widgets.errors import plural
from dige_widgets.patterns.across_gels import across_gels
from dige_widgets.patterns.clustering import Clustering, cluster

from ..core import ui
from .notices import note_list
from .view import ResultView

_COUNTS = {"": "Automatic"} | {str(k): str(k) for k in range(2, 13)}


class PatternsView(ResultView):
    """A clustered heat map, each cluster's profile, and the PCA with its loadings, all linked to the selection.

    It takes the same arguments as every view: a state, an experiment or a result, and a pipeline.
    """

    def _result_parts(self, result: Result) -> Iterable[Any]:
        choices = self._spot_choices(result)
        which, spot_list = self._choice(
            "patterns.spots", "Spots", {key: label for key, (label, _) in choices.items()}
        )
        count, count_list = self._choice("patterns.k", "Clusters", _COUNTS)
        take = len(self.state.selection) > 1 and self.state.selection != tuple(
            self._values.get("patterns.taken", ())
        )
        yield ui.row(
            self._contrast_list("patterns.contrast", result),
            spot_list,
            count_list,
            take and ui.button("patterns.take", "Cluster the selection", self._take),
        )
        work = partial(_clustering, result, int(count) if count else None, **choices[which][1])
        clustering, status = self._job("patterns.work", work)
        yield status if clustering is None else self._clusters(clustering)
        yield ui.heading("Principal components of all spots")
        exp = self._cache.last(across_gels, result)[0]
        yield ui.columns(
            ui.chart("patterns.pca", charts.pca, exp),
            ui.chart("patterns.loadings", charts.pca_loadings, exp, clustering, on_select=self._select),
        )

    def _spot_choices(self, result: Result) -> dict[str, tuple[str, dict[str, Any]]]:
        """What there are spots enough to cluster: each choice's label, and the arguments of `cluster`."""
        counts = self._cache.last(_changed, result)
        choices: dict[str, tuple[str, dict[str, Any]]] = {}
        shown = self.state.contrast if len(counts) > 1 else None
        for key, contrast in {"changed": shown, "any": None}.items() if shown else [("changed", None)]:
            if (count := counts.get(contrast, 0)) > 1:
                where = (
                    f": {contrast_title(result, contrast)}" if contrast else ": any contrast" * bool(shown)
                )
                choices[key] = (f"Changed{where} ({count:,})", {"contrast": contrast})
        choices["all"] = (f"All ({len(result.experiment.spots):,})", {"spots": "all"})
        # The selection is copied once, since a click in the heat map changes it.
        taken = tuple(
            spot for spot in self._values.get("patterns.taken", ()) if spot in result.experiment.spots
        )
        if len(taken) > 1:
            choices["taken"] = (f"From the selection ({len(taken):,})", {"spots": taken})
        return choices

    def _take(self) -> None:
        self._values.update({"patterns.taken": self.state.selection, "patterns.spots": "taken"})

    def _clusters(self, clustering: Clustering) -> Iterator[Any]:
        yield map(ui.caution, clustering.cautions)
        yield ui.chart("patterns.map", charts.cluster_map, clustering, on_select=self._select)
        buttons = [
            ui.button(
                f"patterns.select.{number}",
                f"Cluster {number} ({plural(len(spots), 'spot')})",
                partial(setattr, self.state, "selection", spots),
                "small",
            )
            for number, spots in self._cache.last(_members, clustering).items()
        ]
        yield ui.row(ui.node("span", "Select:"), buttons)
        yield ui.chart("patterns.profiles", charts.cluster_profiles, clustering, self.state.contrast)
        yield note_list(note for note in clustering.notes if note not in clustering.cautions)


def _clustering(result: Result, k: int | None, progress: Progress, **which: Any) -> Clustering:
    progress("Clustering", 0, 1)
    return cluster(result, k, **which)


def _changed(result: Result) -> dict[str | None, int]:
    """How many spots changed in any contrast (None), and in each if there are several."""
    called = result.table[result.table["call"] != ""]
    each: dict[str | None, int] = {name: int((called["contrast"] == name).sum()) for name in result.contrasts}
    return {None: called["spot"].nunique(), **(each if len(each) > 1 else {})}


def _members(clustering: Clustering) -> dict[int, tuple[str, ...]]:
    return {number: tuple(spots) for number, spots in clustering.spots.groupby("cluster")["spot"]}
