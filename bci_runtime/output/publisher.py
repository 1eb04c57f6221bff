"""`--publish`: decisions for whoever listens. Nothing that must fail safe should hang on this."""

from collections.abc import Mapping
from typing import Any

import zmq

from bci_runtime.errors import InputError
from bci_runtime.jsontext import to_json


class Publisher:
    def __init__(self, endpoint: str) -> None:
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.PUB)
        self._socket.linger = 200
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            self.close()
            if error.errno == zmq.EADDRINUSE:
                raise InputError(
                    f"Cannot publish on {endpoint}: the port is busy.",
                    "Close the program that is using it, or choose another port.",
                ) from error
            raise InputError(
                f"Cannot publish on {endpoint}: {zmq.strerror(error.errno or 0)}.",
                "Give an address of this machine, such as tcp://127.0.0.1:5556.",
            ) from error

    def send(self, topic: str, message: Mapping[str, Any]) -> None:
        self._socket.send_multipart([topic.encode(), to_json(message).encode()])

    def close(self) -> None:
        self._context.destroy()
