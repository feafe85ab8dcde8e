"""The first few caveats, near the top of the page. The notes have them all, and in full."""

from hydrodask.core.caveats import Caveat, Weight
from hydrodask.reports.bulletin.caveats import caveat_sentence
from hydrodask.reports.bulletin.section import Section

_MOST_CAVEATS = 3
_MOST_NAMES = 4
_LONGEST = 300


class CaveatBanner(Section):
    template = "caveat_banner.html"

    def applies(self) -> bool:
        return bool(self._caveats)

    def sentences(self) -> list[str]:
        sentences = list(dict.fromkeys(map(self._sentence, self._caveats)))
        shown = [
            text if len(text) <= _LONGEST else text[:_LONGEST] + "\N{HORIZONTAL ELLIPSIS}"
            for text in sentences[:_MOST_CAVEATS]
        ]
        if more := len(sentences) - len(shown):
            shown.append(self.say("notes.more_caveats", count=more))
        return shown

    def _sentence(self, caveat: Caveat) -> str:
        """With as many names as leave it short enough."""
        for most_names in range(_MOST_NAMES, 0, -1):
            sentence = caveat_sentence(self.say, caveat, most_names)
            if len(sentence) <= _LONGEST:
                break
        return sentence

    @property
    def _caveats(self) -> list[Caveat]:
        return [caveat for caveat in self.outlook.caveats if caveat.weight != Weight.SLIGHT]
