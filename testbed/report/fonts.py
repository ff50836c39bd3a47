"""Fonts for names that Matplotlib's own font lacks, such as Chinese and Japanese ones."""

import logging
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

logger = logging.getLogger(__name__)

_OWN_FAMILY = "DejaVu Sans"


def add_fallback_fonts(figure: Figure) -> None:
    for text in figure.findobj(Text):
        if isinstance(text, Text) and not text.get_text().isascii():
            families = dict.fromkeys(
                filter(None, map(_family_with, filter(str.isprintable, text.get_text())))
            )
            text.set_fontfamily([_OWN_FAMILY, *families])


@cache
def _family_with(character: str) -> str | None:
    own = font_manager.findfont(_OWN_FAMILY)
    for path in (own, *_installed_fonts()):
        with suppress(RuntimeError, OSError, NotImplementedError):  # A file that FreeType cannot use.
            font = font_manager.get_font(path)
            if font.get_char_index(ord(character)) and font.scalable:
                if path != own:
                    font_manager.fontManager.addfont(path)
                return str(font.family_name)
    _warn_of_missing_font()
    return None


@cache
def _installed_fonts() -> list[str]:
    """Matplotlib's own list misses whatever was installed after its first run. Plain faces come first."""
    return sorted(font_manager.findSystemFonts(), key=lambda path: ("regular" not in path.lower(), path))


@cache
def _warn_of_missing_font() -> None:
    logger.warning(
        "No installed font has all the characters of these names, so the picture shows boxes. Install one "
        "(for Chinese, Japanese and Korean: `apt install fonts-noto-cjk`), or draw an .svg."
    )
