"""Mistakes at the bench, planted in a clean study. Each gives the faulty study and the channels at fault."""

import numpy as np

import dige_widgets as dige


def rebuilt(exp, values=None, design=None):
    values = exp.values if values is None else values
    design = exp.design if design is None else design
    standardized = exp.pool == "subtracted"
    return dige.Experiment(values, design, scale=exp.scale, standardized=standardized, x=exp.x, y=exp.y)


def _scaled(exp, values, log2_factors):
    return values + log2_factors if exp.scale == "log2" else values * 2**log2_factors


def _one(exp, rng, pool=False):
    return rng.choice(exp.channels[exp.is_pool == pool])


def _differing_pair(exp, rng, one_gel):
    """Two samples that truly differ: by the factors, where the study is simulated, else by group."""
    design = exp.samples().design
    kinds = design["group"]
    if "genotype" in design:
        kinds = design["genotype"] + (kinds == "Treated").astype(str).where(design["genotype"] == "KO", "")
    elif "24" in exp.levels("time"):
        kinds = (kinds == "Treated") & (exp.samples().labels("time") == "24")
    kinds, gels = kinds.replace("Sham", "Control").to_numpy(), design["gel"].to_numpy()
    pairs = np.argwhere((kinds[:, None] != kinds) & ((gels[:, None] == gels) == one_gel))
    return list(design.index[rng.choice(pairs)]) if len(pairs) else None


def exchanged(exp, first, second):
    """The two channels' tubes were swapped: each has all of the other's labels."""
    order = np.arange(len(exp.channels))
    columns = exp.channels.get_indexer([first, second])
    order[columns] = columns[::-1]
    return rebuilt(exp, design=exp.relabelled(order).design)


def swap_on_gel(exp, rng):
    pair = _differing_pair(exp, rng, one_gel=True)
    return pair and (exchanged(exp, *pair), pair)


def swap_across_gels(exp, rng):
    pair = _differing_pair(exp, rng, one_gel=False)
    return pair and (exchanged(exp, *pair), pair)


def wrong_label(exp, rng):
    wrong, model = _differing_pair(exp, rng, one_gel=False)
    design, factors = exp.design, list(exp.design_info.factors)
    design.loc[wrong, factors] = design.loc[model, factors]
    return rebuilt(exp, design=design), [wrong]


def noisy_sample(exp, rng, pool=False):
    """One channel gets further noise, of twice the spread that samples have."""
    channel, values = _one(exp, rng, pool), exp.values
    ratios = exp.ratios().values
    spread = (ratios - ratios.median()).std(axis=1).median()
    values[channel] = _scaled(exp, values[channel], rng.normal(0, 2 * spread, len(values)))
    return rebuilt(exp, values), [channel]


def channel_twice(exp, rng):
    original, copy = rng.choice(exp.channels[~exp.is_pool], 2, replace=False)
    values = exp.values
    values[copy] = _scaled(exp, values[original], 0.4).round(2)
    return rebuilt(exp, values), [original, copy]


def gel_twice(exp, rng):
    full = [columns for columns in exp.gels.values() if len(columns) == max(map(len, exp.gels.values()))]
    original, copy = (exp.channels[full[i]] for i in rng.choice(len(full), 2, replace=False))
    values = exp.values
    values[copy] = values[original].to_numpy()
    return rebuilt(exp, values), [*original, *copy]


def pool_swapped(exp, rng):
    if exp.pool != "present":
        return None
    sample = _one(exp, rng)
    columns = exp.gels[exp.design.loc[sample, "gel"]]
    pool = exp.channels[columns[exp.is_pool[columns]][0]]
    values = exp.values
    values[[pool, sample]] = values[[sample, pool]].to_numpy()
    return rebuilt(exp, values), [pool, sample]


def noisy_pool(exp, rng):
    return noisy_sample(exp, rng, pool=True) if exp.pool == "present" else None


def gel_of_gaps(exp, rng):
    """One gel loses 40% of its spots."""
    channels, values = exp.channels[exp.gels[rng.choice(list(exp.gels))]], exp.values
    values.loc[rng.random(len(values)) < 0.4, channels] = np.nan
    return rebuilt(exp, values), list(channels)


#: Each mistake, with the problem that the check must name.
FAULTS = {
    swap_on_gel: "swapped",
    swap_across_gels: "swapped",
    wrong_label: "swapped",
    noisy_sample: "noisy",
    channel_twice: "duplicate",
    gel_twice: "duplicate",
    pool_swapped: "pool",
    noisy_pool: "pool",
    gel_of_gaps: "gaps",
}
