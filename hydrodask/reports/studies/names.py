"""What the reports call a site."""

from hydrodask.core.sites import Sites


def site_titles(sites: Sites) -> list[str]:
    """Return what a page calls each site: a basin by its name, and not by its id."""
    if "basin_name" in sites.coords:
        return [str(name) for name in sites.flat("basin_name")]
    return sites.names()
