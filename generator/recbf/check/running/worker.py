"""The worker's main loop: read a derivation, then answer tasks until the caller goes away."""

from __future__ import annotations

import os
import pickle
import sys
import threading
from queue import SimpleQueue
from typing import Any

from recbf.check.running.process import forward_messages
from recbf.check.running.stages import Stages
from recbf.platforms import die_with_parent


def _listen(requests: SimpleQueue[Any]) -> None:
    forward_messages(sys.stdin.buffer, requests)
    os._exit(0)


def main() -> None:
    # The end of the input stops the worker too, but only once a library releases the GIL.
    die_with_parent()
    # Whatever a library prints must stay out of the replies.
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
        os.dup2(nowhere.fileno(), sys.stdout.fileno())
    requests: SimpleQueue[Any] = SimpleQueue()
    threading.Thread(target=_listen, args=(requests,), daemon=True).start()
    _, derivation = requests.get()
    stages = Stages(derivation)
    while True:
        task = requests.get()
        try:
            reply: object = stages.run(task)
        except Exception as error:  # one constraint's failure must not cost the others' verdicts
            reply = f"{type(error).__name__}: {error}"
        pickle.dump(reply, replies)
        replies.flush()


if __name__ == "__main__":
    main()
