"""Events that a widget stops hearing when it is destroyed, as it does Qt's own."""

import weakref
from typing import Any

import psygnal


class _Event(psygnal.SignalInstance):
    """Python may keep the shell of a closed widget for long, and calling that would raise."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._widgets_slots: list[weakref.WeakMethod] = []

    def connect(self, slot: Any = None, **options: Any) -> Any:
        if hasattr(getattr(slot, "__self__", None), "objectName"):
            self._widgets_slots.append(weakref.WeakMethod(slot))
        return super().connect(slot, **options)

    def emit(self, *values: Any, **options: Any) -> None:
        for reference in list(self._widgets_slots):
            if (slot := reference()) is None or _is_destroyed(slot.__self__):
                self._widgets_slots.remove(reference)
                if slot is not None:
                    self.disconnect(slot)
        super().emit(*values, **options)


def _is_destroyed(widget: Any) -> bool:
    try:
        widget.objectName()
    except RuntimeError:  # in every binding of Qt
        return True
    return False


def Signal(*types: type) -> psygnal.Signal:
    return psygnal.Signal(*types, signal_instance_class=_Event)
