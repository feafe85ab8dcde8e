"""The sections of a bulletin. Within each slot of the page, they stand in this order."""

from hydrodask.reports.bulletin.section import Section
from hydrodask.reports.bulletin.sections.advice import AgencyAdvice
from hydrodask.reports.bulletin.sections.answers import Answers
from hydrodask.reports.bulletin.sections.area_cards import AreaCards
from hydrodask.reports.bulletin.sections.area_tables import AreaTables
from hydrodask.reports.bulletin.sections.caveat_banner import CaveatBanner
from hydrodask.reports.bulletin.sections.changes import SinceLastIssue
from hydrodask.reports.bulletin.sections.dry_spells import DrySpells
from hydrodask.reports.bulletin.sections.exposure import PeopleAndLand
from hydrodask.reports.bulletin.sections.forecasters_note import ForecastersNote
from hydrodask.reports.bulletin.sections.gauge_correction import GaugeCorrection
from hydrodask.reports.bulletin.sections.guidance import ClimateCentres
from hydrodask.reports.bulletin.sections.guide import Guide
from hydrodask.reports.bulletin.sections.headline_maps import HeadlineMaps
from hydrodask.reports.bulletin.sections.imprint import Imprint
from hydrodask.reports.bulletin.sections.indices import OtherIndices
from hydrodask.reports.bulletin.sections.inflow import RiverFlow
from hydrodask.reports.bulletin.sections.low_flow import LowFlowHeadline
from hydrodask.reports.bulletin.sections.map_explorer import MapExplorer
from hydrodask.reports.bulletin.sections.named_triggers import NamedTriggers
from hydrodask.reports.bulletin.sections.notes import Notes
from hydrodask.reports.bulletin.sections.ocean_phases import OceanPhases
from hydrodask.reports.bulletin.sections.onset import WetSeasonOnset
from hydrodask.reports.bulletin.sections.reservoirs import ReservoirOutlooks
from hydrodask.reports.bulletin.sections.revision import RevisionNotice
from hydrodask.reports.bulletin.sections.seasons import NamedSeasons
from hydrodask.reports.bulletin.sections.shortcuts import Shortcuts
from hydrodask.reports.bulletin.sections.summary import Summary
from hydrodask.reports.bulletin.sections.ten_days import TenDays
from hydrodask.reports.bulletin.sections.trigger import TriggerForAction

SECTIONS: tuple[type[Section], ...] = (
    Shortcuts,
    RevisionNotice,
    ReservoirOutlooks,
    TenDays,
    NamedTriggers,
    Answers,
    CaveatBanner,
    HeadlineMaps,
    ForecastersNote,
    AgencyAdvice,
    OceanPhases,
    WetSeasonOnset,
    NamedSeasons,
    LowFlowHeadline,
    TriggerForAction,
    PeopleAndLand,
    AreaTables,
    DrySpells,
    RiverFlow,
    SinceLastIssue,
    ClimateCentres,
    Guide,
    Imprint,
    OtherIndices,
    MapExplorer,
    AreaCards,
    GaugeCorrection,
    Notes,
    Summary,
)
