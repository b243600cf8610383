"""Gets a URL twice through Larder, with stock Thrift.

    thrift --gen py -out . larder.thrift
    python3 get.py 127.0.0.1 9090 https://example.com/
"""

import sys

from larder import CacheProxy
from larder.ttypes import Outcome, ProxyError
from thrift.protocol.TBinaryProtocol import TBinaryProtocol
from thrift.transport.TSocket import TSocket
from thrift.transport.TTransport import TBufferedTransport


def main(host: str, port: int, url: str) -> None:
    socket = TSocket(host, port)
    socket.setTimeout(60_000)
    transport = TBufferedTransport(socket)
    client = CacheProxy.Client(TBinaryProtocol(transport))
    transport.open()
    try:
        for _ in range(2):
            response = client.get(url)
            outcome = Outcome._VALUES_TO_NAMES[response.outcome]
            print(outcome, response.status, len(response.body), "bytes")
    except ProxyError as error:
        sys.exit(error.message)
    finally:
        transport.close()


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit("usage: get.py HOST PORT URL")
    main(sys.argv[1], int(sys.argv[2]), sys.argv[3])
