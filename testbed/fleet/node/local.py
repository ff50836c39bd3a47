"""The process of a node that a coordinator starts on its own host."""

import logging

from testbed.child_process import Parent
from testbed.fleet.addresses import LOOPBACK, Address
from testbed.fleet.node.server import Server
from testbed.fleet.node.settings import NodeSettings


def main() -> None:
    logging.basicConfig(level=logging.ERROR, format="warning: %(message)s")  # the coordinator tells the rest
    parent = Parent()
    server = Server(parent.read_settings(NodeSettings), Address(LOOPBACK, 0))
    parent.announce(str(server.address))
    server.serve(each_tick=parent.watch(server.stop))
