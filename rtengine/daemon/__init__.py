"""The asyncio process around the engine: its inputs, solver, outputs, recording, health and web API."""
