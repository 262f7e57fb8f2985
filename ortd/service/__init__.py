"""The live service: the engine on LSL, behind REST, WebSocket and the pages."""
