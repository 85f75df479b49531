"""From the microphone to the keyboard. While it is off, it holds no microphone and no session.

The microphone opens at once, and its audio waits for the session. A dictation that starts while
the one before is still being typed waits for its turn in the same way.
"""

import asyncio
from functools import partial

from farspeak_client.client import AsyncClient
from farspeak_client.commands.dictating.keyboard import Keyboard
from farspeak_client.commands.dictating.text import DictatedText
from farspeak_client.microphone import Microphone
from farspeak_client.options import Options
from farspeak_client.session import AsyncSession
from farspeak_client.threads import in_daemon_thread
from farspeak_client.unread import Unread
from farspeak_shared.audio import Samples
from farspeak_shared.command_line import print_error, print_note, print_warning
from farspeak_shared.errors import FarspeakError
from farspeak_shared.results import Partial, Segment

_MOST_WAITING_BLOCKS = 6000  # five minutes

_Blocks = asyncio.Queue[Samples | None]


class Dictation:
    def __init__(
        self,
        client: AsyncClient,
        options: Options,
        keyboard: Keyboard,
        device: str | None,
        seconds: float | None,
    ) -> None:
        self._client, self._options, self._keyboard = client, options, keyboard
        self._device, self._seconds = device, seconds
        self._microphone: Microphone | None = None  # while it is on
        self._tasks: set[asyncio.Task[None]] = set()
        self._turn = asyncio.Lock()
        self._has_keyboard_failed = False
        self.quitting = asyncio.Event()
        self.has_failed = False

    async def prepare(self) -> str:
        """Shows any mistake now, and has the server load the model. Returns that one's name."""
        async with self._client.session(Microphone(self._device).sample_rate) as session:
            await session.finish()
            async for event in session:
                if not isinstance(event, Partial | Segment):
                    print_warning(event.message)
            return session.model

    def toggle(self) -> None:
        if self._microphone:
            self._stop(self._microphone)
        elif not self.quitting.is_set():
            try:
                self._microphone = Microphone(self._device)
            except FarspeakError as error:
                self._fail(error)
            else:
                self._tasks.add(task := asyncio.create_task(self._dictate(self._microphone)))
                task.add_done_callback(self._tasks.discard)

    def quit(self) -> None:
        """The rest is printed, since after Ctrl-C the keys would go to the terminal's shell."""
        self.quitting.set()
        if self._microphone:
            self._stop(self._microphone)

    async def wait_until_off(self) -> None:
        while running := [task for task in self._tasks if not task.done()]:
            await asyncio.gather(*running)

    def _stop(self, microphone: Microphone) -> None:
        microphone.stop()
        if self._microphone is microphone:
            self._microphone = None

    def _fail(self, error: FarspeakError) -> None:
        print_error(error)
        self.has_failed = True

    async def _dictate(self, microphone: Microphone) -> None:
        blocks = _Blocks(_MOST_WAITING_BLOCKS)
        recording = asyncio.create_task(self._record(microphone, blocks))
        text = DictatedText(self._options["spoken_punctuation"])
        async with self._turn:
            self._has_keyboard_failed = False
            try:
                await self._recognise(microphone, blocks, text)
            except FarspeakError as error:
                self._fail(error)
            finally:
                self._stop(microphone)
                recording.cancel()
            await self._put(text.finish(), microphone)
            await in_daemon_thread(self._keyboard.rest)
        if not self._microphone:
            print_note("Dictation is off.")

    async def _record(self, microphone: Microphone, blocks: _Blocks) -> None:
        count, has_sound = 0, False
        try:
            with microphone:
                print_note(f"Dictating from {microphone.name}.")
                async for block in microphone:
                    await blocks.put(block)
                    count, has_sound = count + len(block), has_sound or bool(block.any())
                    if (
                        self._seconds is not None
                        and count / microphone.sample_rate >= self._seconds
                    ):
                        break
        except FarspeakError as error:  # the last words are still to come
            self._fail(error)
        self._stop(microphone)
        if count > microphone.sample_rate and not has_sound:
            print_warning(f"{microphone.name} gave pure silence; is it muted or denied?")
        await blocks.put(None)

    async def _recognise(self, microphone: Microphone, blocks: _Blocks, text: DictatedText) -> None:
        async with self._client.session(microphone.sample_rate) as session:
            typing = asyncio.create_task(self._type_results(session, text, microphone))
            typing.add_done_callback(lambda _: self._stop(microphone))
            try:
                while (block := await blocks.get()) is not None:
                    await session.send(block)
                await session.finish()
                await typing
            finally:
                typing.cancel()

    async def _type_results(
        self, session: AsyncSession, text: DictatedText, microphone: Microphone
    ) -> None:
        unread = Unread(microphone.name, is_live=True)
        may_type_ahead = await self._do_stable_words_stay(session.model)
        try:
            async for event in session:
                if isinstance(event, Segment):
                    for warning in unread.add(event):
                        print_warning(warning)
                    await self._put(text.add_final(event), microphone)
                elif not isinstance(event, Partial):
                    print_warning(event.message)
                elif may_type_ahead:
                    await self._put(text.add_stable(event), microphone)
        finally:
            for warning in unread.finish():
                print_warning(warning)

    async def _do_stable_words_stay(self, model: str) -> bool:
        """A second pass and --written change a hybrid model's, and a host may add them unasked."""
        if self._options["refine"]:
            return False
        if self._options["model"] and not self._options["written"]:
            return True
        return any(x.name == model and x.is_refiner for x in await self._client.models())

    async def _put(self, text: str, microphone: Microphone) -> None:
        """What cannot be typed goes to standard output."""
        if text and not (self.quitting.is_set() or self._has_keyboard_failed):
            try:
                return await in_daemon_thread(partial(self._keyboard.type, text))
            except FarspeakError as error:
                self._fail(error)
                self._has_keyboard_failed = True
                self._stop(microphone)
        if text.strip():
            print(text.strip(), flush=True)
