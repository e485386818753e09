"""Where encoded solutions go. Sending never waits, so that no sink can delay an epoch or another sink."""

from rtengine.daemon.outputs.sinks.file import FileWriter
from rtengine.daemon.outputs.sinks.sink import Sink
from rtengine.daemon.outputs.sinks.tcp import TcpClient, TcpListener
from rtengine.daemon.outputs.sinks.terminal import PseudoTerminalWriter, SerialWriter
from rtengine.daemon.outputs.sinks.udp import UdpSender

__all__ = [
    "FileWriter",
    "PseudoTerminalWriter",
    "SerialWriter",
    "Sink",
    "TcpClient",
    "TcpListener",
    "UdpSender",
]
