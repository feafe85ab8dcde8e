"""The maps that a reader can switch between scales and leads."""

from hydrodask.reports.bulletin.section import Section


class MapExplorer(Section):
    template = "map_explorer.html"
    on_region_pages = False

    def links(self) -> dict[str, str]:
        return {"maps": self.say("maps.title")} if self.page.maps.atlases else {}
