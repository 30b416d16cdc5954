"""Independent effects (Fay and Herriot 1979)."""

from ....schemas.models import Model
from ...space.layout import Layout
from .base import Covariance


class Independent(Covariance):
    """F = I."""

    def __init__(self, layout: Layout, spec: Model | None = None) -> None:
        super().__init__(layout.size)
