"""A relay on loopback that counts the bytes a server sends."""

import select
import socket
import socketserver
import threading
from contextlib import contextmanager


@contextmanager
def counting_relay(server_port):
    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", server_port)) as upstream:
                while ready := select.select([self.request, upstream], [], [], 30)[0]:
                    if not (data := ready[0].recv(1 << 20)):
                        return
                    if ready[0] is upstream:
                        relay.bytes_down += len(data)
                    (self.request if ready[0] is upstream else upstream).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        relay.daemon_threads, relay.bytes_down, relay.port = True, 0, relay.server_address[1]
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()
