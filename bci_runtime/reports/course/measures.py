"""The clinical outcomes and motivation scales, their thresholds, and how a table may name them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from bci_runtime.recordings.text.cells import words


@dataclass(frozen=True, eq=False, kw_only=True)
class Measure:
    name: str
    spelling: str
    """A pattern for its name as `squashed` gives it."""
    unit: str
    factors: Mapping[str, float]
    """From each unit's pattern to `unit`."""
    possible: tuple[float, float]
    decimals: int = 1
    detectable: float | None = None
    """None for a scale of motivation."""
    important: float | None = None
    relative: bool = False
    """Whether those two are shares of the baseline."""

    def factor(self, unit: str) -> float | None:
        return next((f for spelt, f in self.factors.items() if re.fullmatch(spelt, squashed(unit))), None)


_METRES, _SECOND = "(m|meters?|metres?)", "(p|per)?(s|sec|seconds?)1?"
OUTCOMES = (
    Measure(
        name="Gait speed",
        spelling="(gait|walk|walking|10mwt|10mwalk)?(speed|velocity)(10mwt)?|10mwt|(10|ten)(m|meter|metre)walk",
        unit="m/s",
        factors={
            f"{_METRES}{_SECOND}": 1,
            f"cm{_SECOND}": 0.01,
            f"(ft|feet){_SECOND}": 0.3048,
            f"{_METRES}(per)?min": 1 / 60,
            "km(p|per)?hr?|kph": 1 / 3.6,
            "mph": 0.44704,
        },
        possible=(0, 3),
        decimals=2,
        detectable=0.06,
        important=0.16,
    ),
    Measure(
        name="Dorsiflexion range",
        spelling="(ankle|foot|a?rom)?(dorsiflexion|dorsiflection|df)(rangeofmotion|range|a?rom|angle)?",
        unit="°",
        factors={"deg|degrees?": 1, "rad|radians?": 57.29577951308232},
        possible=(-60, 70),
        detectable=2.5,
    ),
    Measure(
        name="Six-minute walk",
        spelling="(6|six)(m|min|minutes?)(walk|walking|wt|wd)(distance)?",
        unit="m",
        factors={_METRES: 1, "ft|feet": 0.3048, "yd|yards?": 0.9144, "km": 1000},
        possible=(0, 1000),
        decimals=0,
        detectable=0.1,
        important=0.2,
        relative=True,
    ),
    Measure(
        name="Fugl-Meyer leg score",
        spelling="(fug[e]?lme[yi]er|fma?)(assessment)?(motor)?(leg|le|ll|lm|lower(extremity|limb))?(motor)?",
        unit="points",
        factors={"points?|pts|(0|0to|max|of|outof)?34": 1},
        possible=(0, 34),
        detectable=0.1,
        relative=True,
    ),
)
MOTIVATION = tuple(
    Measure(
        name=name,
        spelling=f"(imi|motivation)?({spelling})(imi)?",
        unit="points",
        factors={"points?|1(to)?7": 1},
        possible=(1, 7),
    )
    for name, spelling in {
        "Interest and enjoyment": "interest((and)?enjoyment)?|enjoyment",
        "Perceived competence": "(perceived)?competence",
        "Effort and importance": "effort((and)?importance)?|importance",
        "Pressure and tension": "pressure((and)?tension)?|tension",
        "Perceived choice": "(perceived)?choice",
        "Value and usefulness": "value(and)?usefulness|usefulness|(?<=imi)value",
        "Relatedness": "relatedness",
        "Motivation": "(intrinsic)?motivation|imi",
    }.items()
)
_KINDS = "left|right|active|passive|fast|maximal|comfortable|preferred|selfselected|paretic|affected"
"""These tell two columns of one outcome apart. Any other word may make it another outcome altogether."""
_BESIDE = f"({_KINDS}|test|score|subscale|total|mean|in){{0,4}}"


@dataclass(frozen=True)
class Column:
    measure: Measure
    label: str
    unit: str
    """As the header gives it, if it does."""


def squashed(text: str) -> str:
    """One spelling for `Gait speed (m/s)`, `gait_speed_ms` and `GaitSpeed [m/s]`."""
    return "".join(words(re.sub("[°º˚]", " deg ", text).replace("%", " percent ").replace("⁻¹", "")))


def column_named(header: str) -> Column | None:
    name = squashed(header)
    for measure in (*OUTCOMES, *MOTIVATION):
        units = "|".join(measure.factors)
        if found := re.fullmatch(f"{_BESIDE}({measure.spelling}){_BESIDE}(?P<unit>{units})?{_BESIDE}", name):
            kinds = [kind.replace("self", "self-") for kind in re.findall(_KINDS, name)]
            return Column(measure, ", ".join([measure.name, *kinds]), found["unit"] or "")
    return None
