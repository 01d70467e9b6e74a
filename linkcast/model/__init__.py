"""A fitted model: its parts, the questions that it answers, and its stored form."""

from linkcast.model.fitted import Model

__all__ = ["Model"]
