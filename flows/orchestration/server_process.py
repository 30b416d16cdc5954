"""A Prefect server on loopback. It prints its port as soon as it has one."""

import gc
import socket
import sys

from .children import end_with_parent


def main(port: int) -> None:
    end_with_parent()
    listener = socket.create_server(("127.0.0.1", port))
    print(listener.getsockname()[1], flush=True)
    sys.stdout = sys.stderr
    gc.disable()  # starting makes millions of lasting objects, which collections would search in vain
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(final=True)
    gc.freeze()
    gc.enable()
    uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="on", timeout_keep_alive=75)).run([listener])


if __name__ == "__main__":
    main(int(sys.argv[1]))
