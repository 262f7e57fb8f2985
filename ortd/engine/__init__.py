"""The engine. It has no clock, thread, socket or file: it is handed chunks, markers and the time."""
