"""Other buses in front of a served instrument. Both keep late replies across a reconnection."""

import contextlib
import os
import select
import socketserver
import struct
import threading

from support.served import connect


@contextlib.contextmanager
def _running(step):
    stop = threading.Event()

    def loop():
        while not stop.is_set():
            step()

    thread = threading.Thread(target=loop, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextlib.contextmanager
def serial_port(address):
    """Yield the address of a pseudo-terminal. POSIX only."""
    import tty

    near, far = os.openpty()
    tty.setraw(far)

    def relay():
        ready = select.select([near, instrument], [], [], 0.01)[0]
        if near in ready:
            instrument.sendall(os.read(near, 4096))
        if instrument in ready:
            os.write(near, instrument.recv(1024))

    with connect(address) as instrument, _running(relay):
        yield f"ASRL{os.ttyname(far)}::INSTR"
    os.close(near)
    os.close(far)


class _Vxi11(socketserver.StreamRequestHandler):
    """The four calls of the core channel that open, write, read and close."""

    def handle(self):
        with contextlib.suppress(OSError):
            while mark := self.rfile.read(4):
                call = self.rfile.read(int.from_bytes(mark) & 0x7FFFFFFF)
                result = self.obey(int.from_bytes(call[20:24]), call[40:])
                reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
                self.wfile.write(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    def obey(self, procedure, arguments):
        instrument = self.server.instrument
        if procedure == 10:
            return struct.pack(">4I", 0, 1, 0, 4096)
        if procedure == 11:
            size = int.from_bytes(arguments[16:20])
            instrument.sendall(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == 12:
            _, size, milliseconds = struct.unpack(">3I", arguments[:12])
            if not select.select([instrument], [], [], milliseconds / 1000)[0]:
                return struct.pack(">3I", 15, 0, 0)
            data = instrument.recv(size)
            return struct.pack(">3I", 0, 4, len(data)) + data + bytes(-len(data) % 4)
        return bytes(4)


@contextlib.contextmanager
def vxi11(address):
    """Yield an address with its own port, so that no port mapper is asked."""
    server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Vxi11)
    server.daemon_threads, server.timeout = True, 0.01
    with server, connect(address) as server.instrument, _running(server.handle_request):
        yield f"TCPIP::127.0.0.1,{server.server_address[1]}::INSTR"
