import gc
import weakref

import numpy as np

import dige_widgets as dige
from dige_widgets._utils.cache import memoize, memoize_briefly


class Subject:
    pass


def test_an_answer_is_worked_out_once_and_goes_with_its_subject():
    answer, subject = memoize(lambda subject, other: Subject()), Subject()
    assert answer(subject, 1) is answer(subject, 1) is not answer(subject, 2)
    kept = weakref.ref(answer(subject, 1))
    del subject
    gc.collect()
    assert kept() is None


def test_large_answers_are_kept_for_a_few_subjects_only():
    answer, subjects = memoize_briefly(lambda subject: Subject()), [Subject() for _ in range(30)]
    kept = [weakref.ref(answer(subject)) for subject in subjects]
    assert 1 <= sum(one() is not None for one in kept) <= 4
    assert answer(subjects[-1]) is kept[-1]()


def test_changing_what_one_was_given_changes_no_later_answer():
    exp = dige.simulate(spots=60, missing=0.4)
    first = dige.analyze(exp, normalizer="log2", test="welch_t")
    intensity, absent = exp.intensity.copy(), first.absent.copy()
    exp.intensity[:] = 0
    del first.absent["spot"]
    first.sets["mine"] = 1
    second = dige.analyze(exp, normalizer="log2", test="welch_t")
    np.testing.assert_array_equal(exp.intensity, intensity)
    assert second.absent.equals(absent) and "mine" not in second.sets
