"""The Vicsek model. Stored pickles look for its class here."""

from simcore.models.vicsek.model import Vicsek

__all__ = ["Vicsek"]
