"""What fitted interpolators share."""

from abc import ABC, abstractmethod
from typing import Any, Generic, TypeVar

from gpufractal.backend import Placement, place

Engine = TypeVar("Engine")


class Fitted(ABC, Generic[Engine]):
    """Keeps data on the host and an engine, with the factors, on the device that fitted it.

    A pickle holds the data alone, so it opens on any machine; the engine is rebuilt on first use.
    """

    device: str | None
    _data: Any = None
    _built: tuple[Placement, Engine] | None = None

    @abstractmethod
    def _build(self, where: Placement, data: Any) -> Engine:
        """Make the engine. The back end is active."""

    def _install(self, data: Any, *inputs: Any) -> None:
        """Fit. If that fails, the earlier fit stays."""
        where = place(self.device, *inputs)
        with where.backend.activate():
            self._built = where, self._build(where, data)
        self._data = data

    def _ready(self, *inputs: Any) -> tuple[Placement, Engine]:
        if self._data is None:
            raise ValueError(f"This {type(self).__name__} has no data yet; call fit first")
        if self._built is None:
            self._install(self._data)
        assert self._built is not None
        return self._built[0].including(*inputs), self._built[1]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_built"}
