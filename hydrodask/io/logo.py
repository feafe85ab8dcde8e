"""An agency's logo, as an address that a page can hold."""

import base64

from hydrodask.core.errors import HydrodaskError
from hydrodask.io import limits
from hydrodask.io.storage.locations import Location

_MARKS = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"GIF8": "gif"}


def read_logo(place: Location) -> str:
    content = place.head(limits.LOGO_BYTES + 1)
    kind = next((kind for mark, kind in _MARKS.items() if content.startswith(mark)), None)
    # As an image, an SVG can neither run a script nor fetch anything.
    kind = kind or ("svg+xml" if b"<svg" in content[:4000] else None)
    if kind is None or len(content) > limits.LOGO_BYTES:
        most = f"{limits.LOGO_BYTES / 1e6:g} MB"
        raise HydrodaskError(f"{place}: the logo must be a PNG, JPEG or SVG of under {most}.")
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
