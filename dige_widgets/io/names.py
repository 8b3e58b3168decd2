"""What the names of columns, gels, dyes and images mean."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from ..data.design.roles import role_of
from ..data.spots.proteins import COLUMNS as PROTEIN_COLUMNS

DYES = ("Cy2", "Cy3", "Cy5")
_OF_A_SAMPLE = ("group", "time", "subject")
#: What `columns=` can map, for each kind of file.
ROLES = {
    "volumes": ("spot", "gel", "dye", "channel", "volume", "quality", "x", "y", *_OF_A_SAMPLE, *DYES),
    "design": ("channel", "gel", "dye", *_OF_A_SAMPLE, "sample", "batch", *DYES),
    "sets": ("set", "member", "key"),
    "proteins": PROTEIN_COLUMNS,
}

#: A matched number comes first: beside it, 'Spot No.' counts the spots of one gel.
_SPOT = (
    "master no, master number, master spot no, master spot number, master spot, master id, match id, match no, "
    "spot, spot id, spot no, spot number, spot nr, spot num, spot n, spot name, spots, master, match, ssp, "
    "ssp number, ssp no, spot index, spot label, feature, feature id, id, #, no, nr, number"
)
_AXIS = (
    "_, _ coord, _ coordinate, _ pos, _ position, pos _, position _, coord _, center _, centre _, _ center, "
    "_ centre, spot _, master _, _ mm, _ px, _ pixel, _ pixels"
)
#: The usual names for each role, the surest first.
_SYNONYMS = {
    "spot": _SPOT,
    "gel": "gel, gel id, gel no, gel number, gel nr, gel num, gel n, gel name, gels, slide, slide number, array",
    "dye": "dye, cy dye, dye name, cy, fluor, fluorophore, fluorochrome, dye label",
    "channel": "channel, channel name, channel id, image, image name, image id, gel image, column, column name, "
    "file, file name, scan, sample, sample name, sample id, variable",
    "volume": "volume, raw volume, volume raw, vol, raw vol, spot volume, spot vol, volumes, volumen, quantity, "
    "intensity, abundance, raw abundance, normalized volume, normalised volume, norm volume, norm vol, "
    "normalized vol, norm quantity, norm qty, % vol, % volume, vol %, volume %, standardized abundance, "
    "standardised abundance, std abundance, log volume, log2 volume, standardized log abundance, volume ratio, "
    "ratio, signal, expression, value",
    "quality": "quality, spot quality",
    "x": _AXIS.replace("_", "x"),
    "y": _AXIS.replace("_", "y"),
    "group": "group, condition, group name, groups, conditions, experimental group, sample group, treatment group, "
    "treatment, gruppe, groupe, grupo, class, cohort, genotype, phenotype, diagnosis, status, sample type",
    "time": "time, time point, timepoints, times, hour, hours, day, days, week, weeks",
    "subject": "subject, subject id, patient, patient id, individual, animal, animal id, mouse, mouse id, donor, "
    "donor id, participant",
    "set": "set, set name, set id, sets, protein set, gene set, pathway, pathway name, term, go term, category, "
    "function, family, class, group",
    "member": f"{_SPOT}, member, members, protein, proteins, protein id, protein name, accession, uniprot, "
    "uniprot id, gene, genes, gene id, gene name, gene symbol, symbol",
}
_NOT_A_VOLUME = re.compile(
    r"(?i)(?<![a-z])(anova|[pq][ _.-]?val(ue)?|t[ _.-]?test|fold|fdr|av\.? ratio|average|mean|score|coverage"
    r"|peptides|mass|kda|area|height|slope|quality|appearance)(?![a-z])"
    r"|^(p|q|pi|mw|mr|fc|log2? ?fc|cv|sd|rank|total|sum|x|y|index|power)\s*(\(.*\))?$"
)
#: What may stand beside a dye without being the name of a gel.
_MEASURE = re.compile(
    r"(?i)((norm(ali[sz]ed)?|standardi[sz]ed|ratio|log(2|10)?|peak|area|height|slope|background|max|[xy]|%)[\W_]*)+"
)
_DYE = re.compile(r"(?:(?<![A-Za-z])[cC]|C)[yY](?i:dye)?[\s_.-]?([235])(?!\d)")
_EXTENSION = re.compile(r"(?i)\.(gel|tiff?|img|gsc|mel|png|1sc)$")
_GEL = re.compile(r"(?i)(?<![a-z])(?:gel|slide)[\s_.#-]*\d+(?:[.-]\d+)*[a-z]?(?![a-z])")
_FILLER = re.compile(r"(?i)(?<![a-z])(raw|spot|volumes?|vol|quantity|intensity|abundance)(?![a-z])")
_DIGITS = re.compile(r"([0-9]{1,30})")
_EDGES = " _.:,;-/|()[]"


@lru_cache(maxsize=20_000)
def key(name: str) -> str:
    """A name without its case, spacing, punctuation and leading zeros: 'Gel_01.Cy3' is 'gel1cy3'."""
    name = re.sub(
        r"(?<=\d)[\W_]+(?=\d)", "~", unicodedata.normalize("NFC", _EXTENSION.sub("", name)).casefold()
    )
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[^\w~+%]|_", "", name)) or name


def natural(name: str) -> tuple[list[object], str]:
    """A sort key that puts 'G2' before 'G10'."""
    parts: list[Any] = _DIGITS.split(name.casefold())
    parts[1::2] = map(int, parts[1::2])
    return parts, name


_RANKS = {
    role: {key(name): rank for rank, name in reversed(list(enumerate(names.split(", "))))}
    for role, names in (_SYNONYMS | {dye: dye for dye in DYES}).items()
}


@lru_cache(maxsize=50_000)
def role_rank(name: str, role: str) -> float | None:
    """How far down the role's usual names `name` is; None if it is none of them. A unit is ignored."""
    if role in ("sample", "batch"):  # the design's reading knows these names, and they stay as they are
        return float(key(name) != role) if role_of(name) == role else None
    ranks = _RANKS.get(role, {})
    if key(name) in ranks:
        return ranks[key(name)]
    bare = key(re.sub(r"\s*(\(.*\)|\[.*\])$", "", name))
    return ranks[bare] + 0.5 if bare in ranks else None


def is_statistic(name: str) -> bool:
    """Whether a numeric column's name says that it holds something other than volumes."""
    return bool(_NOT_A_VOLUME.search(name))


def as_dye(label: str) -> str:
    """'cy 3' is 'Cy3'; other dyes stay as they are."""
    found = _DYE.fullmatch(label)
    return f"Cy{found[1]}" if found else label


class Image(NamedTuple):
    """What an image's name says. `rest` are its other words, which may be its group."""

    gel: str
    dye: str
    rest: str


@lru_cache(maxsize=20_000)
def parse_image(name: str) -> Image:
    """'Gel 1 Cy3' or 'g01_cy3.gel' as its gel and dye. Without a dye, a name says nothing of either."""
    name = _EXTENSION.sub("", name)
    if not (dye := _DYE.search(name)):
        return Image("", "", name)
    parts = (name[: dye.start()], re.sub(r"(?i)^\s*/\s*cy ?[235]", " ratio", name[dye.end() :]))
    before, after = (_FILLER.sub("", part).strip(_EDGES) for part in parts)
    rest = f"{before} {after}"
    if gel := _GEL.search(rest):
        return Image(gel[0], f"Cy{dye[1]}", rest.replace(gel[0], "").strip(_EDGES))
    if _MEASURE.fullmatch(rest.strip()):
        return Image("", f"Cy{dye[1]}", rest.strip())
    return Image(before or after, f"Cy{dye[1]}", after if before else "")


def without_dye(name: str) -> str:
    """'Cy3 Volume' is 'Volume', and 'Cy3/Cy2' is 'ratio'."""
    return _DYE.sub("", _DYE.sub("", name, 1).replace("/", " ratio ")).strip(_EDGES)


def usual_spellings(labels: Iterable[str] | Mapping[str, int]) -> dict[str, str]:
    """Labels that differ from a commoner one only in case, spacing or a full stop at the end, each with that one."""
    counts = Counter(labels)
    usual: dict[str, str] = {}
    ranked = sorted(counts, key=lambda label: (-counts[label], len(label), label))
    found = {
        label: usual.setdefault("".join(label.casefold().split()).rstrip("."), label) for label in ranked
    }
    return {label: other for label, other in found.items() if label != other}
