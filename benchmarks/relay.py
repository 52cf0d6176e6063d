"""A relay on loopback that counts requests and the bytes a server sends, and can make the server seem far."""

import select
import socket
import socketserver
import threading
import time
from contextlib import contextmanager


@contextmanager
def counting_relay(server_port, delay_s=0.0):
    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            with socket.create_connection(("127.0.0.1", server_port)) as upstream:
                self.request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                while ready := select.select([self.request, upstream], [], [], 30)[0]:
                    if not (data := ready[0].recv(1 << 20)):
                        return
                    if ready[0] is upstream:
                        relay.bytes_down += len(data)
                    elif data.startswith((b"GET ", b"HEAD ")):
                        relay.requests.append(data.partition(b"\r\n")[0].decode())
                        time.sleep(delay_s)
                    (self.request if ready[0] is upstream else upstream).sendall(data)

    class Server(socketserver.ThreadingTCPServer):
        daemon_threads, request_queue_size = True, 128

    with Server(("127.0.0.1", 0), Relay) as relay:
        relay.bytes_down, relay.requests, relay.port = 0, [], relay.server_address[1]
        threading.Thread(target=relay.serve_forever, daemon=True).start()
        yield relay
        relay.shutdown()
