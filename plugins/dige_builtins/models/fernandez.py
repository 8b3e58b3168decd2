"""The six normalization models of Fernández's Table 2."""

from typing import Annotated, Literal

import dige_widgets as dige
from dige_widgets.needs import POOL

from ..citations import FERNANDEZ_2008
from .fitting import ENOUGH_SPOTS, fit
from .terms import Term

GROUP, DYE, GEL = Term(("group",)), Term(("dye",)), Term(("gel",))
SLOPES = Term(("gel",), pool=True)


# M1 to M5 are the steps on the way to M6, so they are no alternatives to compare by default.
@dige.method(
    label="M1: group",
    citation=FERNANDEZ_2008,
    needs=[ENOUGH_SPOTS],
    alternative=False,
    phrase="with a linear model of all spots that had a group effect",
)
def m1(exp: dige.Experiment) -> dige.ModelFit:
    """Removes only each group's overall level: the baseline for comparing the other models.

    Y = μ + T + ε, where Y is a sample's log2 value at a spot and T its group's effect over all spots.

    All the models are fitted to the sample channels, and hand their residuals to the test. The paper's
    residual below Eq. 2 lacks its brackets: it is r = Y − (μ + T + D + G). Residuals and tables come from REML;
    `loglik`, AIC and BIC from ML. A term that the design confounds with those before it is dropped, with a note.
    """
    return fit(exp, [GROUP])


@dige.method(
    label="M2: group, dye",
    citation=FERNANDEZ_2008,
    needs=[ENOUGH_SPOTS],
    alternative=False,
    phrase="with a linear model of all spots that had group and dye effects",
)
def m2(exp: dige.Experiment) -> dige.ModelFit:
    """Removes each group's and each dye's overall level.

    Y = μ + T + D + ε: `m1` with a dye effect D.
    """
    return fit(exp, [GROUP, DYE])


@dige.method(
    label="M3: group, dye, gel",
    citation=FERNANDEZ_2008,
    needs=[ENOUGH_SPOTS],
    alternative=False,
    phrase="with a linear model of all spots that had group, dye and gel effects",
)
def m3(exp: dige.Experiment) -> dige.ModelFit:
    """Removes each group's, each dye's and each gel's overall level.

    Y = μ + T + D + G + ε: `m2` with a fixed gel effect G. The gel is a factor, so four gels give 7 parameters.
    The 5 of the paper's Table 3 count the gel as one number.
    """
    return fit(exp, [GROUP, DYE, GEL])


@dige.method(
    label="M4: pool as covariate",
    citation=FERNANDEZ_2008,
    needs=[POOL, ENOUGH_SPOTS],
    alternative=False,
    phrase="with a linear model of all spots that had group, dye and gel effects and the internal standard as a covariate",
)
def m4(exp: dige.Experiment) -> dige.ModelFit:
    """Removes group, dye and gel levels, and what the gel's pool predicts for each spot.

    Y = μ + T + D + G + δ × pool + ε, with a slope δ for each gel on the pool's log2 value at the same spot.
    Dividing by the pool is the case δ = 1, so the fit's tables test each slope against 1 and against the other
    gels' slopes. A value whose spot lacks the pool has no residual. Four gels give 11 parameters; the 9 of the
    paper's Table 3 count the gel as one number.
    """
    return fit(exp, [GROUP, DYE, GEL, SLOPES])


@dige.method(
    label="M5: random gel",
    citation=FERNANDEZ_2008,
    needs=[POOL, ENOUGH_SPOTS],
    alternative=False,
    phrase="with a mixed model of all spots that had group and dye effects, a random gel effect and the internal standard as a covariate",
)
def m5(exp: dige.Experiment) -> dige.ModelFit:
    """Removes what M4 does, but takes the gels' levels as random draws around a common one.

    `m4` with G ~ N(0, σ²). Each gel's predicted G is subtracted along with the fixed part. A gel variance of
    zero is an ordinary result.
    """
    return fit(exp, [GROUP, DYE, SLOPES], random_gel=True)


@dige.method(
    label="M6: unequal variances",
    citation=FERNANDEZ_2008,
    needs=[POOL, ENOUGH_SPOTS],
    phrase="with a linear model of all spots that had the internal standard as a covariate and a separate variance for each group on each gel",
)
def m6(
    exp: dige.Experiment,
    gel: Annotated[
        Literal["random", "fixed", "none"], dige.Param("How each gel's level enters.", label="Gel effect")
    ] = "random",
) -> dige.ModelFit:
    """Removes what M5 does, and lets each group on each gel have its own noise level.

    `m5` with an error variance for each group × gel cell, which `protein_model` can use as weights. The paper's
    Table 2 prints M6 with no gel term, but its abstract and its count of 16 parameters include a random one.
    That is the default here; `gel="none"` is the model as printed.
    """
    terms = [GROUP, DYE, *[GEL] * (gel == "fixed"), SLOPES]
    return fit(exp, terms, random_gel=gel == "random", variance_by=("group", "gel"))


METHODS = [m1, m2, m3, m4, m5, m6]
