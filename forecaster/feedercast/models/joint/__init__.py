"""The default model. forecaster/docs/joint.md explains it. In the code, start at `model`."""

from feedercast.models.joint.model import Joint
from feedercast.models.joint.settings import Settings

__all__ = ["Joint", "Settings"]
