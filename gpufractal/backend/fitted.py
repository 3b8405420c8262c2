"""What fitted interpolators share."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from gpufractal.backend import settings
from gpufractal.backend._dispatch import Placement, place
from gpufractal.backend.worth import Work

Built = TypeVar("Built")


class Fitted(ABC, Generic[Built]):
    """Keeps data on the host, and their factors on the device that fitted them.

    A pickle holds the data alone, so it opens on any machine; the rest is rebuilt on first use.
    """

    device: str | None
    _data: Any = None
    _built: tuple[Placement, Built] | None = None
    _movable = False
    """It is on the CPU by the choice of "auto" alone."""

    @abstractmethod
    def _build(self, where: Placement, data: Any) -> Built:
        """Make what predictions need. The back end is active."""

    def _work(self, data: Any) -> Work | None:
        """Estimate the fit, and the predictions that are likely to follow."""
        return None

    def _install(self, data: Any, *inputs: Any) -> None:
        """Fit. If that fails, the earlier fit stays."""
        where = place(self.device, *inputs, work=self._work(data))
        with where.backend.activate():
            self._built = where, self._build(where, data)
        self._data = data
        automatic = (self.device or settings.default_device()) == "auto"
        self._movable = automatic and where.backend.name == "cpu"

    def _ready(self, *inputs: Any) -> tuple[Placement, Built]:
        if self._data is None:
            raise ValueError(f"This {type(self).__name__} has no data yet; call fit first")
        if self._built is None:
            self._install(self._data)
        assert self._built is not None
        if self._movable and settings.current().resident:  # an ensemble has named a GPU
            where = Placement(place(None).backend, self._built[0].home)
            with where.backend.activate():
                self._built, self._movable = (where, self._build(where, self._data)), False
        return self._built[0].including(*inputs), self._built[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}
