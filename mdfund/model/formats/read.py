"""Reads a prepared system in whichever format it is."""

from mdfund.model.formats.amber import read_amber
from mdfund.model.model import Model
from mdfund.model.settings import ModelSettings


def read_prepared(settings: ModelSettings) -> Model:
    assert settings.topology and settings.coordinates
    return read_amber(settings.topology, settings.coordinates, settings)
