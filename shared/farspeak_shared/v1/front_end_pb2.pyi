from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Optional as _Optional

DESCRIPTOR: _descriptor.FileDescriptor

class FrontEnd(_message.Message):
    __slots__ = ("sample_rate", "frame_step", "frame_length", "dimension", "fraction_bits")
    SAMPLE_RATE_FIELD_NUMBER: _ClassVar[int]
    FRAME_STEP_FIELD_NUMBER: _ClassVar[int]
    FRAME_LENGTH_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    FRACTION_BITS_FIELD_NUMBER: _ClassVar[int]
    sample_rate: int
    frame_step: int
    frame_length: int
    dimension: int
    fraction_bits: int
    def __init__(self, sample_rate: _Optional[int] = ..., frame_step: _Optional[int] = ..., frame_length: _Optional[int] = ..., dimension: _Optional[int] = ..., fraction_bits: _Optional[int] = ...) -> None: ...

class Codec(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class Vad(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
