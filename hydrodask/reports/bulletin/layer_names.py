"""The names that a layer may have. One becomes part of file names, sheet names and anchors."""

import re
from collections.abc import Iterable, Sequence

from hydrodask.core.errors import HydrodaskError

WHOLE_LAYER = "all"
"""What a table gives as the layer of a row that sums all the areas."""
# A workbook's sheet may have 31 letters, and "-summary" or the like is added to the name.
_MOST_LETTERS = 20
_NAME = re.compile(r"[^\W\d_][\w-]*")
# A bulletin's other files are called so, or start so and go on with a hyphen.
_OUR_FILES = (
    "bulletin datapackage diagnosis exposure forecast guidance headline images index inflow merge "
    "models phases revision run season seasons sheet sites summary trigger triggers"
)
_OUR_ANCHORS = (
    "daily dekad details find found key lead maps no_data no_skill normally_dry notes onset scale"
)
# Windows allows no file of these names, and Excel no sheet called "history".
_FORBIDDEN = re.compile(r"con|prn|aux|nul|(com|lpt)\d|history")
_REMEDY = "Give it another name, and put the words for the page in its 'label'"


def require_room_for_reservoirs(names: Iterable[str]) -> None:
    """Refuse a layer that would take the reservoirs' files. A job with none may have that layer."""
    for name in names:
        if name.casefold().partition("-")[0] == "reservoirs":
            raise HydrodaskError(
                f"[layers.{name}] would have files of the same name as those of [reservoir]. "
                f"{_REMEDY}."
            )


def check_layer_names(names: Sequence[str]) -> None:
    """Raise a ValueError if a name could not be a file's, or would take that of another file."""
    ours = {*_OUR_FILES.split(), *_OUR_ANCHORS.split(), WHOLE_LAYER}
    for position, name in enumerate(names):
        if not _NAME.fullmatch(name) or len(name) > _MOST_LETTERS:
            raise ValueError(
                f"The layer {name!r} names files, so it must start with a letter, and have at most "
                f"{_MOST_LETTERS} letters, digits, - and _. {_REMEDY}"
            )
        # Many disks do not tell capitals from small letters.
        folded = name.casefold()
        if folded.partition("-")[0] in ours or _FORBIDDEN.fullmatch(folded):
            raise ValueError(
                f"The layer {name!r} has a name that is kept for other uses. {_REMEDY}"
            )
        for other in names[:position]:
            shorter, longer = sorted([folded, other.casefold()], key=len)
            if f"{longer}-".startswith(f"{shorter}-"):
                raise ValueError(
                    f"The layers {other!r} and {name!r} could have files of the same name. "
                    f"{_REMEDY}"
                )
