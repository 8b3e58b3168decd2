"""One thing that the design check found."""

from dataclasses import dataclass, field
from typing import Literal

from ..data.notes import Caution


@dataclass(frozen=True)
class Finding:
    """What `dige.check_design` found.

    Attributes
    ----------
    level : {'problem', 'caution'}
        A problem limits what the results can mean; a caution is worth a look.
    text : str
        What it is, and what to do.
    channels : tuple of str
        The channels that it is about, if it is about some.
    """

    level: Literal["problem", "caution"]
    text: str
    channels: tuple[str, ...] = ()
    #: It costs some precision, and cannot change the conclusion.
    _minor: bool = field(default=False, repr=False, kw_only=True)

    @property
    def _note(self) -> str:
        return self.text if self._minor else Caution(self.text)
