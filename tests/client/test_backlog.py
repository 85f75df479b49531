from hypothesis import given
from hypothesis import strategies as st

from farspeak_client.transport.backlog import Backlog
from farspeak_shared.v1 import recognizer_pb2 as pb


@given(st.lists(st.integers(1, 5), min_size=1, max_size=9), st.data())
def test_all_from_the_checkpoint_on_is_sent_again_once(sizes, data):
    backlog = Backlog()
    for size in sizes:
        backlog.add([pb.Item(skip_frames=backlog.item_count + i) for i in range(size)], 1.0)
    sent = [backlog.take() for _ in range(data.draw(st.integers(0, len(sizes))))]
    checkpoint = data.draw(st.integers(0, sum(len(message.items) for message in sent)))
    backlog.forget_before(checkpoint)
    backlog.rewind()
    held_seconds, again = backlog.unsent_seconds, list(iter(backlog.take, None))
    assert [item.skip_frames for m in again for item in m.items] == [*range(checkpoint, sum(sizes))]
    assert all(message.item_index == message.items[0].skip_frames for message in again)
    assert held_seconds == len(again)
