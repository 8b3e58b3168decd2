import base64
import io
import re
import xml.etree.ElementTree as ElementTree
from html.parser import HTMLParser
from importlib.metadata import version

import altair as alt
import pandas as pd
import pytest

import dige_widgets as dige
from dige_widgets.engine.result.readable import protein_headline
from dige_widgets.export.methods_section import methods_paragraph
from dige_widgets.export.wording import printed
from dige_widgets.plugin.registry import registry

MARKUP = "<img src=x onerror=alert(1)>"


class Page(HTMLParser):
    def __init__(self, content):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(content.decode())
        self.images = [attributes["src"] for tag, attributes in self.tags if tag == "img"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data + "\n"


@pytest.mark.slow
def test_the_report_has_findings_figures_notes_methods_and_versions(result):
    steps = []
    content = dige.export.report(dige.load(dige.save(result)), progress=lambda *step: steps.append(step))
    page = Page(content)
    cited = [
        line
        for stage, step in result.pipeline.steps.items()
        for line in step.method(stage).citation.splitlines()
    ]
    headlines = map(result.headline, result.contrasts)
    for text in (
        *headlines,
        *map(printed, result.notes),
        *cited,
        f"dige-widgets {dige.__version__}",
        *result.model.tables,
    ):
        assert text in page.text
    assert "far more often than in the other" in page.text and "and never in another" in page.text
    # Three for each contrast; the shared calls, the sets, the relabelled channel, two of the variation, and two of the data.
    assert len(page.images) == len(steps) == 3 * 3 + 7 and not content.notes
    assert all(base64.b64decode(image.partition(",")[2]).startswith(b"\x89PNG") for image in page.images)
    down = result.rows().query("call == 'down'").iloc[0]
    assert f"\n{down['spot']}\n−{1 / down['fold_change']:.2f}\n" in page.text


@pytest.mark.slow
def test_proteins_the_gel_and_the_normalizers_tables(identified):
    content = dige.export.report(identified)
    page, exp = Page(content), identified.experiment
    assert page.text.index("Caution: mine.") < page.text.index(identified.headline())
    assert page.text.count("Caution: mine.") == 1 and "Normalizer: <b>Factors" in page.text
    assert protein_headline(identified, None) in page.text and not content.notes
    opposite = identified.proteins.query("opposite").iloc[0]
    assert f"The spots of {opposite['accession']} change differently." in page.text
    assert MARKUP in page.text and not any("onerror" in attributes for _, attributes in page.tags)
    (gel,) = (image for image in page.images if image.startswith("data:image/svg+xml"))
    assert base64.b64decode(gel.partition(",")[2]) == dige.export.gel_figure(identified)
    assert f"Proteins were identified in {exp.proteins['spot'].nunique()} spots" in page.text


@pytest.mark.slow
def test_a_fault_at_the_bench_is_in_the_report_and_the_workbook():
    result = dige.analyze(dige.simulate("rough", spots=400), normalizer="sc_quantile", test=None)
    (message,) = dige.check_samples(result.experiment)["message"]
    content = dige.export.report(result)
    assert message in Page(content).text and "The evidence." in Page(content).text and not content.notes
    sheet = pd.read_excel(io.BytesIO(dige.export.excel(result)), "Sample check", engine="calamine")
    assert sheet["message"].tolist() == [message]


@pytest.mark.slow
def test_every_kind_of_question(questioned):
    content = dige.export.report(questioned)
    page = Page(content)
    assert not content.notes and not any("onerror" in attributes for _, attributes in page.tags)
    for text in (
        "Any difference by genotype\n",
        "log2 change per unit of age",
        f"the fold change in {MARKUP} divided by the fold change in WT",
    ):
        assert text in page.text


def test_labels_stay_text_and_nothing_is_loaded(hostile):
    page = Page(dige.export.report(hostile, title=f"</title>{MARKUP}"))
    assert f"{MARKUP} - =1+1" in page.text and f"</title>{MARKUP}" in page.text
    assert page.images
    for tag, attributes in page.tags:
        assert tag not in ("script", "link", "iframe", "r") and not any(
            a.startswith("on") for a in attributes
        )
        assert attributes.get("src", "data:").startswith("data:") and attributes.get("href", "#")[0] == "#"


def test_a_report_without_a_test(hostile):
    page = Page(dige.export.report(dige.analyze(hostile.experiment, test=None)))
    assert "No test was run" in page.text and "Changed spots" not in page.text and page.images


def test_the_methods_paragraph_comes_from_the_records(result):
    paragraph, references = methods_paragraph(result)
    knn = registry().get("imputer", "knn")
    assert knn.phrase({"k": 3}) + " (Jung et al. 2005)" in paragraph and knn.citation in references
    for fact in ("120 spots", "13 gels", "of 10%", "50 permutations"):
        assert fact in paragraph
    assert len(set(references)) == len(references)


@pytest.mark.parametrize(
    ("design", "fact"),
    [
        ("repeats", r"8 samples \(Control, n = 4; Treated, n = 4\).* run 2\d times"),
        ("paired", r"16 samples \(Before, n = 8; Post, n = 8\).*pooled.*came from 8 subjects"),
        ("batch", "run in 2 batches"),
        ("factorial", "The factor genotype had the levels WT and KO"),
    ],
)
def test_the_methods_paragraph_counts_samples_and_states_the_filters(design, fact):
    result = dige.analyze(dige.simulate(design, spots=60), normalizer="log2", min_fold=1.5, min_present=0.7)
    paragraph, _ = methods_paragraph(result)
    assert re.search(fact, paragraph)
    assert "The model of each spot had the fixed effect" in paragraph
    assert "fewer than 70% of the samples" in paragraph and "at least 1.5" in paragraph


@pytest.mark.parametrize(
    ("phrase", "written"), [("", "with the method “Mine”."), ("by a shift", "by a shift.")]
)
def test_a_plugins_method_has_its_sentence(hostile, fresh_registry, phrase, written):
    dige.register("normalizer", dige.method(lambda exp: exp, name="mine", phrase=phrase))
    assert f"normalized {written}" in dige.export.methods_text(
        dige.analyze(hostile.experiment, normalizer="mine")
    )


def test_an_option_is_cited_when_it_is_on(hostile):
    plain, robust = (
        methods_paragraph(dige.analyze(hostile.experiment, normalizer="log2", test=("moderated_t", options)))[
            1
        ]
        for options in ({}, {"robust": True})
    )
    assert set(plain) < set(robust)


def test_only_what_ran_is_cited(result, fresh_registry):
    dige.register("normalizer", dige.method(lambda exp: exp, name="mine", citation="The statsmodels paper"))
    untested = dige.analyze(result.experiment, dige.Pipeline(normalizer="log2", adjuster="by"))
    paragraph, references = methods_paragraph(untested)
    assert "statsmodels" not in paragraph and "Yekutieli" not in paragraph and not references
    paragraph, _ = methods_paragraph(dige.analyze(result.experiment, normalizer="mine", test=None))
    assert f"statsmodels {version('statsmodels')}" in paragraph


def test_figures_in_three_formats(hostile, tmp_path):
    chart = dige.charts.volcano(hostile)
    svg, png, pdf = (dige.export.figure(chart, tmp_path / f"v.{ending}") for ending in ("svg", "PNG", "pdf"))
    root = ElementTree.fromstring(svg)
    assert MARKUP in "".join(root.itertext()) and not any(node.tag.endswith("img") for node in root.iter())
    assert int.from_bytes(png[16:20]) == pytest.approx(3 * float(root.get("width")), abs=3)
    assert pdf.startswith(b"%PDF")


def test_a_figure_that_cannot_be_made_gets_a_sentence(hostile):
    chart = dige.charts.volcano(hostile)
    for arguments, options, sentence in [
        ((hostile,), {}, "A chart is needed"),
        ((chart, "v.bmp"), {}, "cannot be saved as 'bmp'"),
        ((chart, "v.svg"), {"format": "png"}, "does not fit"),
        ((chart,), {"format": "png", "scale": 0}, "scale must be"),
        ((alt.Chart(hostile.table.sample(6000, replace=True)).mark_point(),), {}, "cannot be drawn"),
    ]:
        with pytest.raises(dige.DigeError, match=sentence):
            dige.export.figure(*arguments, **options)
