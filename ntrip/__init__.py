"""The NTRIP protocol: client, source table, a server that pushes a stream, and a small caster."""
