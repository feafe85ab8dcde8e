"""An agency's logo, as an address that a page can hold."""

import base64

from hydrodask.core.errors import HydrodaskError
from hydrodask.io import limits
from hydrodask.io.storage.locations import Location

_SIGNATURES = {b"\x89PNG": "png", b"\xff\xd8\xff": "jpeg", b"GIF8": "gif"}


def read_logo(place: Location) -> str:
    """Return an image file as a `data:` URL."""
    content = place.head(limits.LOGO_BYTES + 1)
    image_type = _image_type(content)
    if image_type is None or len(content) > limits.LOGO_BYTES:
        limit = f"{limits.LOGO_BYTES / 1e6:g} MB"
        raise HydrodaskError(f"{place}: the logo must be a PNG, JPEG or SVG of under {limit}.")
    return f"data:image/{image_type};base64,{base64.b64encode(content).decode()}"


def _image_type(content: bytes) -> str | None:
    for signature, image_type in _SIGNATURES.items():
        if content.startswith(signature):
            return image_type
    # As an image, an SVG can neither run a script nor fetch anything.
    return "svg+xml" if b"<svg" in content[:4000] else None
