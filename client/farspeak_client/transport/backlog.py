"""What was sent since the last checkpoint, and what is still to be sent."""

from collections import deque
from collections.abc import Sequence

from farspeak_shared.v1 import recognizer_pb2 as pb


class Backlog:
    """Upload messages in order, each with the seconds of audio that it stands for."""

    def __init__(self) -> None:
        self._sent: deque[tuple[pb.UploadRequest, float]] = deque()
        self._unsent: deque[tuple[pb.UploadRequest, float]] = deque()
        self.item_count = 0
        self.unsent_seconds = 0.0

    def add(self, items: Sequence[pb.Item], seconds: float) -> None:
        self._unsent.append((pb.UploadRequest(item_index=self.item_count, items=items), seconds))
        self.item_count += len(items)
        self.unsent_seconds += seconds

    def take(self) -> pb.UploadRequest | None:
        """The next message to send. It is kept until a checkpoint passes it."""
        if not self._unsent:
            return None
        message, seconds = self._unsent.popleft()
        self._sent.append((message, seconds))
        self.unsent_seconds = self.unsent_seconds - seconds if self._unsent else 0.0
        return message

    def forget_before(self, item_index: int) -> None:
        while self._sent and self._sent[0][0].item_index < item_index:
            message, seconds = self._sent.popleft()
            if rest := message.items[item_index - message.item_index :]:
                self._sent.appendleft(
                    (pb.UploadRequest(item_index=item_index, items=rest), seconds)
                )

    def rewind(self) -> None:
        """After a broken session, all that is kept must be sent again."""
        self.unsent_seconds += sum(seconds for _, seconds in self._sent)
        self._unsent.extendleft(reversed(self._sent))
        self._sent.clear()
