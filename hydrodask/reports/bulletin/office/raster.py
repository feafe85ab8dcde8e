"""SVG to PNG, by resvg and with this machine's fonts."""

import base64
import io
from functools import cache
from importlib import import_module
from xml.etree import ElementTree

from PIL import Image

from hydrodask.core.errors import HydrodaskError

_FONTS = ("Arial", "Liberation Sans", "Helvetica", "Roboto", "Noto Sans", "DejaVu Sans")
_LOGO_PIXELS = 900


def require_office(key: str) -> None:
    """Check that this machine has the libraries and a font for the key "docx" or "images"."""
    try:
        import_module("resvg_py")
        if key == "docx":
            import_module("docx")
    except ImportError:
        raise HydrodaskError(
            f"[bulletin] {key} needs hydrodask's 'office' extra. Install it, on every worker's "
            f"machine too, or remove '{key}' from [bulletin]."
        ) from None
    if _installed_font() is None:
        raise HydrodaskError(
            f"[bulletin] {key} needs a font for the maps and charts, and none was found. Install "
            "Arial, Liberation Sans or DejaVu Sans (on Debian: apt install fonts-liberation), on "
            f"every worker's machine too, or remove '{key}' from [bulletin]."
        )


def svg_document(content: str, width: float, height: float) -> str:
    box = f"0 0 {width:g} {height:g}"
    return f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="{box}">{content}</svg>'


def as_png(svg: str, pixels_wide: int) -> bytes:
    return _render(svg, pixels_wide, _installed_font())


def logo_png(url: str) -> bytes:
    """Convert a logo's data URL to a cropped PNG. Word takes neither SVG nor every JPEG."""
    content = base64.b64decode(url.partition(",")[2])
    try:
        if url.startswith("data:image/svg"):
            content = as_png(_without_links(content), _LOGO_PIXELS)
        logo = Image.open(io.BytesIO(content)).convert("RGBA")
        visible_box = logo.getbbox()
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError):
        visible_box = None
    if visible_box is None:
        raise HydrodaskError(
            "The logo is damaged or blank, so it cannot go into the Word file. Save it again as "
            "a PNG, or remove 'logo' from [bulletin]."
        )
    logo = logo.crop(visible_box)
    logo.thumbnail((_LOGO_PIXELS, _LOGO_PIXELS))
    file = io.BytesIO()
    logo.save(file, "PNG")
    return file.getvalue()


def _without_links(svg: bytes) -> str:
    """Remove an SVG's links to other files. The page cannot follow them, but resvg would."""
    root = ElementTree.fromstring(svg)
    for element in root.iter():
        for name, value in list(element.items()):
            if name.endswith("href") and not value.startswith(("#", "data:image/")):
                del element.attrib[name]
    return ElementTree.tostring(root, encoding="unicode")


@cache
def _installed_font() -> str | None:
    """The first of our fonts that this machine has.

    It is found by trial, since without a font resvg leaves all text out and reports nothing.
    """
    trial = svg_document('<text y="16" font-size="16">A1</text>', 30, 20)
    for font in _FONTS:
        image = Image.open(io.BytesIO(_render(trial, pixels_wide=30, font=font)))
        if image.getbbox() is not None:
            return font
    return None


def _render(svg: str, pixels_wide: int, font: str | None) -> bytes:
    import resvg_py

    return resvg_py.svg_to_bytes(
        svg_string=svg,
        width=pixels_wide,
        dpi=96,  # For a logo whose size is in millimetres.
        font_family=font,
        sans_serif_family=font,
        serif_family=font,  # What resvg falls back on, for a font that is not installed.
    )
