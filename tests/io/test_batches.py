import numpy as np
import pandas as pd
import pytest

import dige_widgets as dige
from batched import study, tables
from driving import Driver
from support import codes, refused

UNEVEN = ["AA", "AA", "AB", "BA", "AA", "BB", "BB", "AB", "BA", "BB"]


def calls(result):
    return int((result.table["call"] != "").sum())


@pytest.mark.parametrize(
    "names",
    [
        ("Pool 1", "Pool 2"),
        ("Pool", "Pool 2"),
        ("pool A", "pool B"),
        ("IS1", "IS2"),
        ("Standard A", "Standard B"),
        ("Pool", "New pool"),
    ],
)
@pytest.mark.parametrize("with_batch", [False, True])
def test_named_pools_give_no_false_calls_and_no_blame(names, with_batch):
    values, design = tables(UNEVEN, pools=[names[0]] * 5 + [names[1]] * 5, shift=0.6)
    result = dige.analyze(
        dige.read(values, design.assign(batch=np.repeat([1, 2], 15)) if with_batch else design)
    )
    assert calls(result) <= 1 and not result.cautions and "design.pools" in codes(result.notes)


def test_a_column_or_the_constructor_names_pools_too():
    values, design = tables(UNEVEN, pools=["Pool 1"] * 5 + ["Pool 2"] * 5, shift=0.6)
    by_column = design.assign(
        pool=np.repeat(["old", "new"], 15), group=design["group"].str.replace(r" \d", "", regex=True)
    )
    for exp in (
        dige.read(values, by_column),
        dige.Experiment(values.set_index("spot"), design.set_index("channel")),
    ):
        np.testing.assert_allclose(
            dige.analyze(exp).table["p"], dige.analyze(dige.read(values, design)).table["p"]
        )


def test_one_gel_with_a_new_pool_is_not_blamed():
    assert dige.check_samples(study(["AB", "BA"] * 3, pools=["Pool 1"] * 5 + ["Pool 2"], shift=0.6)).empty


def test_pools_that_are_numbered_by_gel_are_one():
    assert not study(["AB", "BA"] * 2, pools=[f"Pool {at}" for at in range(4)]).design_info.pools.any()


def test_a_confounded_contrast_is_refused_and_the_others_are_answered():
    pools = ["Pool 1"] * 4 + ["Pool 2"] * 3
    with refused("contrast.pools_confounded"):
        dige.analyze(study(["AA"] * 4 + ["BB"] * 3, pools=pools), test="welch_t")
    three = study(["AB", "BA"] * 2 + ["CC"] * 3, pools=pools)
    result = dige.analyze(three)
    assert result.contrasts == ("B - A",) and "design.pools_confounded" in codes(result.notes)
    with refused("contrast.pools_confounded"):
        dige.analyze(three, contrasts=[("C", "A")])


@pytest.mark.parametrize("second", [2, 5])
def test_a_pool_that_the_design_does_not_name_gets_a_caution(second):
    values, design = tables(UNEVEN, pools=["P"] * (10 - second) + ["Q"] * second, shift=0.3)
    exp = dige.read(values, design.replace({"P": "Pool", "Q": "Pool"}))
    assert "design.unnamed_pool" in codes(dige.analyze(exp).notes) and dige.check_samples(exp).empty
    assert "design.unnamed_pool" not in codes(dige.analyze(study(UNEVEN, changed=200, effect=2)).notes)


@pytest.fixture(scope="module")
def later():
    """The values under other numbers, their design, and the table that matches them."""
    values, design = tables(UNEVEN[5:], seed=1, shift=0.6)
    new = np.random.default_rng(0).permutation(values["spot"])
    return values.assign(spot=new), design, pd.DataFrame({"new spot": new, "master spot": values["spot"]})


def test_a_later_batch_is_matched_by_its_table(later):
    first, second = study(UNEVEN[:5]), dige.read(*later[:2])
    both = dige.add_batch(first, second, later[2])
    np.testing.assert_array_equal(both.matrix, np.hstack([first.matrix, second.matrix]))
    result = dige.analyze(both)
    assert len(both.gels) == 10 and calls(result) <= 1 and not result.cautions
    assert "batch.mismatched" in codes(dige.add_batch(first, second).notes)
    assert not dige.add_batch(first, second, later[2], same_pool=True).design_info.pools.any()
    with refused("values.repeated"):
        dige.add_batch(first, first)


def test_the_explorer_adds_a_batch_as_one_step(later):
    driver = Driver(dige.Explorer(study(UNEVEN[:5]), tab="Data"))
    driver.do("tab.Data")
    driver.do("data.later")
    for kind, table in zip(("volumes", "design", "matches"), later):
        driver.upload(f"later.{kind}", **{f"{kind}_csv": table.to_csv(index=False).encode()})
    driver.do("later.add")
    assert len(driver.view.result.experiment.gels) == 10 and driver["undo"]["children"] == [
        "Undo later batch"
    ]
    driver.do("undo")
    assert len(driver.view.result.experiment.gels) == 5
