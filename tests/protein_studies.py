"""Simulated studies whose proteins lie in several correlated spots."""

import numpy as np
import pandas as pd

import dige_widgets as dige


def identified(exp, proteins):
    """`exp` with identifications from {accession: spots}."""
    rows = [(str(spot), accession) for accession, spots in proteins.items() for spot in spots]
    return exp.with_proteins(pd.DataFrame(rows, columns=["spot", "accession"]))


def _deviations(exp):
    values = exp.log2().values
    values = values.sub(values.mean(axis=1), axis=0)
    return (values - values.median()).to_numpy()


def correlated(design, sizes, correlation, seed=0, spots=1000, whole=0.15, single=0.05):
    """A study in which protein 'Pi' lies in the next `sizes[i]` spots, its question, and each spot's true change.

    A spot is a weighted sum of a row of its own, which has the gaps, and a row of its protein. Both come from
    `dige.simulate` with uneven noise, so that subjects, batches and gels act on both. `correlation` is the share
    of the variance that is the protein's: one number, or one for each protein. The share `whole` of the proteins
    change in all their spots alike, and the share `single` of the spots change by themselves.
    """
    options = {"spots": spots, "noise": "uneven", "dye_bias": 0, "intensity_bias": 0, "spatial_bias": 0}
    own = dige.simulate(design, changed=single, effect=1.2, seed=seed, **options)
    common = dige.simulate(own.design, changed=whole, missing=0, seed=seed + 10_000, **options)
    # The simulator's trains are neighbours, and would tie proteins to each other.
    rng = np.random.default_rng(seed)
    order, donors = rng.permutation(spots), rng.permutation(spots)
    protein = np.repeat(np.arange(len(sizes)), sizes)
    donors[: len(protein)] = donors[protein]
    share = np.zeros(spots)
    share[: len(protein)] = np.broadcast_to(correlation, len(sizes))[protein]

    def mixed(of_spots, of_proteins):
        return (np.sqrt(1 - share) * of_spots[order].T + np.sqrt(share) * of_proteins[donors].T).T

    levels = own.log2().values.mean(axis=1).to_numpy()[order, None]
    values = pd.DataFrame(
        2 ** (levels + mixed(_deviations(own), _deviations(common))), own.spots, own.channels
    )
    exp = dige.Experiment(values, own.design, x=own.x[order], y=own.y[order])
    truth = mixed(*(study.true_change(own.question).to_numpy() for study in (own, common)))
    proteins = {f"P{i}": exp.spots[: len(protein)][protein == i] for i in range(len(sizes))}
    return identified(exp, proteins), own.question, pd.Series(truth, exp.spots)
