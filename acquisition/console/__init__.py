"""The browser console: a subscriber and a technician of the engine, served over HTTP."""
