"""Import scenarios with real arrivals from the high-resolution logs of signal controllers."""

from stopline.importers.events.result import EventsImport, import_events

__all__ = ["EventsImport", "import_events"]
