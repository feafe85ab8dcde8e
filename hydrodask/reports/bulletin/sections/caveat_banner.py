"""The first few caveats, near the top of the page. The notes have them all, and in full."""

from hydrodask.core.caveats import Caveat, Weight
from hydrodask.reports.bulletin.caveats import caveat_sentence
from hydrodask.reports.bulletin.section import Section

_MOST_CAVEATS = 3
_MOST_NAMES = 4
_LONGEST = 240


class CaveatBanner(Section):
    template = "caveat_banner.html"

    def applies(self) -> bool:
        return bool(self._caveats)

    def sentences(self) -> list[str]:
        worded = (caveat_sentence(self.say, caveat, _MOST_NAMES) for caveat in self._caveats)
        sentences = list(dict.fromkeys(worded))
        shown = [
            text if len(text) <= _LONGEST else text[:_LONGEST] + "\N{HORIZONTAL ELLIPSIS}"
            for text in sentences[:_MOST_CAVEATS]
        ]
        if more := len(sentences) - len(shown):
            shown.append(self.say("notes.more_caveats", count=more))
        return shown

    @property
    def _caveats(self) -> list[Caveat]:
        return [caveat for caveat in self.outlook.caveats if caveat.weight != Weight.SLIGHT]
