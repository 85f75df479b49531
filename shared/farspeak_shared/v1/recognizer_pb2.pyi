from farspeak_shared.v1 import front_end_pb2 as _front_end_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class NetworkFormat(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    NETWORK_FORMAT_UNSPECIFIED: _ClassVar[NetworkFormat]
    NETWORK_FORMAT_ONNX: _ClassVar[NetworkFormat]
    NETWORK_FORMAT_INTEGER: _ClassVar[NetworkFormat]

class Send(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    SEND_UNSPECIFIED: _ClassVar[Send]
    SEND_AUDIO: _ClassVar[Send]
    SEND_FEATURES: _ClassVar[Send]
    SEND_POSTERIORS: _ClassVar[Send]

class Decoder(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DECODER_UNSPECIFIED: _ClassVar[Decoder]
    DECODER_DYNAMIC: _ClassVar[Decoder]
    DECODER_WFST: _ClassVar[Decoder]
    DECODER_ASTAR: _ClassVar[Decoder]
    DECODER_ASTAR_ADMISSIBLE: _ClassVar[Decoder]

class Mode(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    MODE_UNSPECIFIED: _ClassVar[Mode]
    MODE_DICTATION: _ClassVar[Mode]
    MODE_GRAMMAR: _ClassVar[Mode]
    MODE_KEYWORD: _ClassVar[Mode]
    MODE_WAKE: _ClassVar[Mode]

class Ending(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ENDING_UNSPECIFIED: _ClassVar[Ending]
    ENDING_PAUSE: _ClassVar[Ending]
    ENDING_CUT: _ClassVar[Ending]
    ENDING_CLIENT: _ClassVar[Ending]
NETWORK_FORMAT_UNSPECIFIED: NetworkFormat
NETWORK_FORMAT_ONNX: NetworkFormat
NETWORK_FORMAT_INTEGER: NetworkFormat
SEND_UNSPECIFIED: Send
SEND_AUDIO: Send
SEND_FEATURES: Send
SEND_POSTERIORS: Send
DECODER_UNSPECIFIED: Decoder
DECODER_DYNAMIC: Decoder
DECODER_WFST: Decoder
DECODER_ASTAR: Decoder
DECODER_ASTAR_ADMISSIBLE: Decoder
MODE_UNSPECIFIED: Mode
MODE_DICTATION: Mode
MODE_GRAMMAR: Mode
MODE_KEYWORD: Mode
MODE_WAKE: Mode
ENDING_UNSPECIFIED: Ending
ENDING_PAUSE: Ending
ENDING_CUT: Ending
ENDING_CLIENT: Ending

class ListModelsRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ListModelsResponse(_message.Message):
    __slots__ = ("models",)
    MODELS_FIELD_NUMBER: _ClassVar[int]
    models: _containers.RepeatedCompositeFieldContainer[Model]
    def __init__(self, models: _Optional[_Iterable[_Union[Model, _Mapping]]] = ...) -> None: ...

class Model(_message.Message):
    __slots__ = ("name", "description", "language", "hash", "is_default", "is_refiner", "languages", "rank", "can_be_refined", "can_send_posteriors", "needs_lm", "no_grammars", "no_keywords", "can_translate", "streams")
    NAME_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    LANGUAGE_FIELD_NUMBER: _ClassVar[int]
    HASH_FIELD_NUMBER: _ClassVar[int]
    IS_DEFAULT_FIELD_NUMBER: _ClassVar[int]
    IS_REFINER_FIELD_NUMBER: _ClassVar[int]
    LANGUAGES_FIELD_NUMBER: _ClassVar[int]
    RANK_FIELD_NUMBER: _ClassVar[int]
    CAN_BE_REFINED_FIELD_NUMBER: _ClassVar[int]
    CAN_SEND_POSTERIORS_FIELD_NUMBER: _ClassVar[int]
    NEEDS_LM_FIELD_NUMBER: _ClassVar[int]
    NO_GRAMMARS_FIELD_NUMBER: _ClassVar[int]
    NO_KEYWORDS_FIELD_NUMBER: _ClassVar[int]
    CAN_TRANSLATE_FIELD_NUMBER: _ClassVar[int]
    STREAMS_FIELD_NUMBER: _ClassVar[int]
    name: str
    description: str
    language: str
    hash: str
    is_default: bool
    is_refiner: bool
    languages: _containers.RepeatedScalarFieldContainer[str]
    rank: int
    can_be_refined: bool
    can_send_posteriors: bool
    needs_lm: bool
    no_grammars: bool
    no_keywords: bool
    can_translate: bool
    streams: bool
    def __init__(self, name: _Optional[str] = ..., description: _Optional[str] = ..., language: _Optional[str] = ..., hash: _Optional[str] = ..., is_default: _Optional[bool] = ..., is_refiner: _Optional[bool] = ..., languages: _Optional[_Iterable[str]] = ..., rank: _Optional[int] = ..., can_be_refined: _Optional[bool] = ..., can_send_posteriors: _Optional[bool] = ..., needs_lm: _Optional[bool] = ..., no_grammars: _Optional[bool] = ..., no_keywords: _Optional[bool] = ..., can_translate: _Optional[bool] = ..., streams: _Optional[bool] = ...) -> None: ...

class GetNetworkRequest(_message.Message):
    __slots__ = ("model", "format")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    model: str
    format: NetworkFormat
    def __init__(self, model: _Optional[str] = ..., format: _Optional[_Union[NetworkFormat, str]] = ...) -> None: ...

class GetNetworkResponse(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class TextFile(_message.Message):
    __slots__ = ("name", "content")
    NAME_FIELD_NUMBER: _ClassVar[int]
    CONTENT_FIELD_NUMBER: _ClassVar[int]
    name: str
    content: bytes
    def __init__(self, name: _Optional[str] = ..., content: _Optional[bytes] = ...) -> None: ...

class Options(_message.Message):
    __slots__ = ("model", "send", "decoder", "mode", "grammar", "keywords", "lm", "lm_share", "words", "boost", "refine", "refine_together", "sensitivity", "alternatives", "endpoint_ms", "low_bitrate", "no_vad", "bulk", "no_partials", "graph", "learnt_vad", "language", "translate", "written", "spoken_punctuation", "refine_wait", "prompt", "drafts", "refine_apart", "verbatim", "speakers", "speaker_count", "voices", "voiceprints", "turns", "possible_languages")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    SEND_FIELD_NUMBER: _ClassVar[int]
    DECODER_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    GRAMMAR_FIELD_NUMBER: _ClassVar[int]
    KEYWORDS_FIELD_NUMBER: _ClassVar[int]
    LM_FIELD_NUMBER: _ClassVar[int]
    LM_SHARE_FIELD_NUMBER: _ClassVar[int]
    WORDS_FIELD_NUMBER: _ClassVar[int]
    BOOST_FIELD_NUMBER: _ClassVar[int]
    REFINE_FIELD_NUMBER: _ClassVar[int]
    REFINE_TOGETHER_FIELD_NUMBER: _ClassVar[int]
    SENSITIVITY_FIELD_NUMBER: _ClassVar[int]
    ALTERNATIVES_FIELD_NUMBER: _ClassVar[int]
    ENDPOINT_MS_FIELD_NUMBER: _ClassVar[int]
    LOW_BITRATE_FIELD_NUMBER: _ClassVar[int]
    NO_VAD_FIELD_NUMBER: _ClassVar[int]
    BULK_FIELD_NUMBER: _ClassVar[int]
    NO_PARTIALS_FIELD_NUMBER: _ClassVar[int]
    GRAPH_FIELD_NUMBER: _ClassVar[int]
    LEARNT_VAD_FIELD_NUMBER: _ClassVar[int]
    LANGUAGE_FIELD_NUMBER: _ClassVar[int]
    TRANSLATE_FIELD_NUMBER: _ClassVar[int]
    WRITTEN_FIELD_NUMBER: _ClassVar[int]
    SPOKEN_PUNCTUATION_FIELD_NUMBER: _ClassVar[int]
    REFINE_WAIT_FIELD_NUMBER: _ClassVar[int]
    PROMPT_FIELD_NUMBER: _ClassVar[int]
    DRAFTS_FIELD_NUMBER: _ClassVar[int]
    REFINE_APART_FIELD_NUMBER: _ClassVar[int]
    VERBATIM_FIELD_NUMBER: _ClassVar[int]
    SPEAKERS_FIELD_NUMBER: _ClassVar[int]
    SPEAKER_COUNT_FIELD_NUMBER: _ClassVar[int]
    VOICES_FIELD_NUMBER: _ClassVar[int]
    VOICEPRINTS_FIELD_NUMBER: _ClassVar[int]
    TURNS_FIELD_NUMBER: _ClassVar[int]
    POSSIBLE_LANGUAGES_FIELD_NUMBER: _ClassVar[int]
    model: str
    send: Send
    decoder: Decoder
    mode: Mode
    grammar: _containers.RepeatedCompositeFieldContainer[TextFile]
    keywords: _containers.RepeatedScalarFieldContainer[str]
    lm: TextFile
    lm_share: float
    words: TextFile
    boost: _containers.RepeatedScalarFieldContainer[str]
    refine: str
    refine_together: bool
    sensitivity: float
    alternatives: int
    endpoint_ms: int
    low_bitrate: bool
    no_vad: bool
    bulk: bool
    no_partials: bool
    graph: str
    learnt_vad: bool
    language: str
    translate: bool
    written: bool
    spoken_punctuation: bool
    refine_wait: bool
    prompt: str
    drafts: bool
    refine_apart: bool
    verbatim: bool
    speakers: bool
    speaker_count: int
    voices: _containers.RepeatedCompositeFieldContainer[Voice]
    voiceprints: bool
    turns: bool
    possible_languages: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, model: _Optional[str] = ..., send: _Optional[_Union[Send, str]] = ..., decoder: _Optional[_Union[Decoder, str]] = ..., mode: _Optional[_Union[Mode, str]] = ..., grammar: _Optional[_Iterable[_Union[TextFile, _Mapping]]] = ..., keywords: _Optional[_Iterable[str]] = ..., lm: _Optional[_Union[TextFile, _Mapping]] = ..., lm_share: _Optional[float] = ..., words: _Optional[_Union[TextFile, _Mapping]] = ..., boost: _Optional[_Iterable[str]] = ..., refine: _Optional[str] = ..., refine_together: _Optional[bool] = ..., sensitivity: _Optional[float] = ..., alternatives: _Optional[int] = ..., endpoint_ms: _Optional[int] = ..., low_bitrate: _Optional[bool] = ..., no_vad: _Optional[bool] = ..., bulk: _Optional[bool] = ..., no_partials: _Optional[bool] = ..., graph: _Optional[str] = ..., learnt_vad: _Optional[bool] = ..., language: _Optional[str] = ..., translate: _Optional[bool] = ..., written: _Optional[bool] = ..., spoken_punctuation: _Optional[bool] = ..., refine_wait: _Optional[bool] = ..., prompt: _Optional[str] = ..., drafts: _Optional[bool] = ..., refine_apart: _Optional[bool] = ..., verbatim: _Optional[bool] = ..., speakers: _Optional[bool] = ..., speaker_count: _Optional[int] = ..., voices: _Optional[_Iterable[_Union[Voice, _Mapping]]] = ..., voiceprints: _Optional[bool] = ..., turns: _Optional[bool] = ..., possible_languages: _Optional[_Iterable[str]] = ...) -> None: ...

class Voice(_message.Message):
    __slots__ = ("name", "voiceprints")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VOICEPRINTS_FIELD_NUMBER: _ClassVar[int]
    name: str
    voiceprints: _containers.RepeatedScalarFieldContainer[bytes]
    def __init__(self, name: _Optional[str] = ..., voiceprints: _Optional[_Iterable[bytes]] = ...) -> None: ...

class ControlRequest(_message.Message):
    __slots__ = ("open", "cancel")
    OPEN_FIELD_NUMBER: _ClassVar[int]
    CANCEL_FIELD_NUMBER: _ClassVar[int]
    open: Open
    cancel: Cancel
    def __init__(self, open: _Optional[_Union[Open, _Mapping]] = ..., cancel: _Optional[_Union[Cancel, _Mapping]] = ...) -> None: ...

class Open(_message.Message):
    __slots__ = ("session_id", "options", "checkpoint")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    options: Options
    checkpoint: Checkpoint
    def __init__(self, session_id: _Optional[str] = ..., options: _Optional[_Union[Options, _Mapping]] = ..., checkpoint: _Optional[_Union[Checkpoint, _Mapping]] = ...) -> None: ...

class Cancel(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ControlResponse(_message.Message):
    __slots__ = ("opened", "partial", "final", "acknowledged", "notice", "error", "finished", "draft", "speech_started")
    OPENED_FIELD_NUMBER: _ClassVar[int]
    PARTIAL_FIELD_NUMBER: _ClassVar[int]
    FINAL_FIELD_NUMBER: _ClassVar[int]
    ACKNOWLEDGED_FIELD_NUMBER: _ClassVar[int]
    NOTICE_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    FINISHED_FIELD_NUMBER: _ClassVar[int]
    DRAFT_FIELD_NUMBER: _ClassVar[int]
    SPEECH_STARTED_FIELD_NUMBER: _ClassVar[int]
    opened: Opened
    partial: Partial
    final: Final
    acknowledged: Acknowledged
    notice: Notice
    error: Error
    finished: Finished
    draft: Draft
    speech_started: SpeechStarted
    def __init__(self, opened: _Optional[_Union[Opened, _Mapping]] = ..., partial: _Optional[_Union[Partial, _Mapping]] = ..., final: _Optional[_Union[Final, _Mapping]] = ..., acknowledged: _Optional[_Union[Acknowledged, _Mapping]] = ..., notice: _Optional[_Union[Notice, _Mapping]] = ..., error: _Optional[_Union[Error, _Mapping]] = ..., finished: _Optional[_Union[Finished, _Mapping]] = ..., draft: _Optional[_Union[Draft, _Mapping]] = ..., speech_started: _Optional[_Union[SpeechStarted, _Mapping]] = ...) -> None: ...

class Opened(_message.Message):
    __slots__ = ("model", "front_end", "codec", "vad", "network", "knows_speakers", "knows_turns")
    MODEL_FIELD_NUMBER: _ClassVar[int]
    FRONT_END_FIELD_NUMBER: _ClassVar[int]
    CODEC_FIELD_NUMBER: _ClassVar[int]
    VAD_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    KNOWS_SPEAKERS_FIELD_NUMBER: _ClassVar[int]
    KNOWS_TURNS_FIELD_NUMBER: _ClassVar[int]
    model: Model
    front_end: _front_end_pb2.FrontEnd
    codec: _front_end_pb2.Codec
    vad: _front_end_pb2.Vad
    network: Network
    knows_speakers: bool
    knows_turns: bool
    def __init__(self, model: _Optional[_Union[Model, _Mapping]] = ..., front_end: _Optional[_Union[_front_end_pb2.FrontEnd, _Mapping]] = ..., codec: _Optional[_Union[_front_end_pb2.Codec, _Mapping]] = ..., vad: _Optional[_Union[_front_end_pb2.Vad, _Mapping]] = ..., network: _Optional[_Union[Network, _Mapping]] = ..., knows_speakers: _Optional[bool] = ..., knows_turns: _Optional[bool] = ...) -> None: ...

class Network(_message.Message):
    __slots__ = ("onnx_sha256", "integer_sha256", "settings_json", "output_count", "subsampling")
    ONNX_SHA256_FIELD_NUMBER: _ClassVar[int]
    INTEGER_SHA256_FIELD_NUMBER: _ClassVar[int]
    SETTINGS_JSON_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_COUNT_FIELD_NUMBER: _ClassVar[int]
    SUBSAMPLING_FIELD_NUMBER: _ClassVar[int]
    onnx_sha256: str
    integer_sha256: str
    settings_json: str
    output_count: int
    subsampling: int
    def __init__(self, onnx_sha256: _Optional[str] = ..., integer_sha256: _Optional[str] = ..., settings_json: _Optional[str] = ..., output_count: _Optional[int] = ..., subsampling: _Optional[int] = ...) -> None: ...

class Partial(_message.Message):
    __slots__ = ("text", "stable_text", "end", "crowded")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    STABLE_TEXT_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    CROWDED_FIELD_NUMBER: _ClassVar[int]
    text: str
    stable_text: str
    end: float
    crowded: bool
    def __init__(self, text: _Optional[str] = ..., stable_text: _Optional[str] = ..., end: _Optional[float] = ..., crowded: _Optional[bool] = ...) -> None: ...

class Draft(_message.Message):
    __slots__ = ("segments",)
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    segments: _containers.RepeatedCompositeFieldContainer[Segment]
    def __init__(self, segments: _Optional[_Iterable[_Union[Segment, _Mapping]]] = ...) -> None: ...

class Final(_message.Message):
    __slots__ = ("segments", "checkpoint", "draft_count", "speech_ended")
    SEGMENTS_FIELD_NUMBER: _ClassVar[int]
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    DRAFT_COUNT_FIELD_NUMBER: _ClassVar[int]
    SPEECH_ENDED_FIELD_NUMBER: _ClassVar[int]
    segments: _containers.RepeatedCompositeFieldContainer[Segment]
    checkpoint: Checkpoint
    draft_count: int
    speech_ended: SpeechEnded
    def __init__(self, segments: _Optional[_Iterable[_Union[Segment, _Mapping]]] = ..., checkpoint: _Optional[_Union[Checkpoint, _Mapping]] = ..., draft_count: _Optional[int] = ..., speech_ended: _Optional[_Union[SpeechEnded, _Mapping]] = ...) -> None: ...

class SpeechStarted(_message.Message):
    __slots__ = ("start",)
    START_FIELD_NUMBER: _ClassVar[int]
    start: float
    def __init__(self, start: _Optional[float] = ...) -> None: ...

class SpeechEnded(_message.Message):
    __slots__ = ("end", "ended_by")
    END_FIELD_NUMBER: _ClassVar[int]
    ENDED_BY_FIELD_NUMBER: _ClassVar[int]
    end: float
    ended_by: Ending
    def __init__(self, end: _Optional[float] = ..., ended_by: _Optional[_Union[Ending, str]] = ...) -> None: ...

class Segment(_message.Message):
    __slots__ = ("start", "end", "text", "confidence", "rejected", "words", "nearest", "tags", "alternatives", "refined", "mode", "language", "reason", "speaker", "ended_by")
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    REJECTED_FIELD_NUMBER: _ClassVar[int]
    WORDS_FIELD_NUMBER: _ClassVar[int]
    NEAREST_FIELD_NUMBER: _ClassVar[int]
    TAGS_FIELD_NUMBER: _ClassVar[int]
    ALTERNATIVES_FIELD_NUMBER: _ClassVar[int]
    REFINED_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    LANGUAGE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    SPEAKER_FIELD_NUMBER: _ClassVar[int]
    ENDED_BY_FIELD_NUMBER: _ClassVar[int]
    start: float
    end: float
    text: str
    confidence: float
    rejected: bool
    words: _containers.RepeatedCompositeFieldContainer[Word]
    nearest: str
    tags: _containers.RepeatedScalarFieldContainer[str]
    alternatives: _containers.RepeatedCompositeFieldContainer[Alternative]
    refined: bool
    mode: Mode
    language: str
    reason: str
    speaker: str
    ended_by: Ending
    def __init__(self, start: _Optional[float] = ..., end: _Optional[float] = ..., text: _Optional[str] = ..., confidence: _Optional[float] = ..., rejected: _Optional[bool] = ..., words: _Optional[_Iterable[_Union[Word, _Mapping]]] = ..., nearest: _Optional[str] = ..., tags: _Optional[_Iterable[str]] = ..., alternatives: _Optional[_Iterable[_Union[Alternative, _Mapping]]] = ..., refined: _Optional[bool] = ..., mode: _Optional[_Union[Mode, str]] = ..., language: _Optional[str] = ..., reason: _Optional[str] = ..., speaker: _Optional[str] = ..., ended_by: _Optional[_Union[Ending, str]] = ...) -> None: ...

class Word(_message.Message):
    __slots__ = ("word", "start", "end", "confidence", "voiceprint")
    WORD_FIELD_NUMBER: _ClassVar[int]
    START_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    VOICEPRINT_FIELD_NUMBER: _ClassVar[int]
    word: str
    start: float
    end: float
    confidence: float
    voiceprint: bytes
    def __init__(self, word: _Optional[str] = ..., start: _Optional[float] = ..., end: _Optional[float] = ..., confidence: _Optional[float] = ..., voiceprint: _Optional[bytes] = ...) -> None: ...

class Alternative(_message.Message):
    __slots__ = ("text", "confidence")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    CONFIDENCE_FIELD_NUMBER: _ClassVar[int]
    text: str
    confidence: float
    def __init__(self, text: _Optional[str] = ..., confidence: _Optional[float] = ...) -> None: ...

class Checkpoint(_message.Message):
    __slots__ = ("item_index", "state")
    ITEM_INDEX_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    item_index: int
    state: bytes
    def __init__(self, item_index: _Optional[int] = ..., state: _Optional[bytes] = ...) -> None: ...

class Acknowledged(_message.Message):
    __slots__ = ("checkpoint",)
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    checkpoint: Checkpoint
    def __init__(self, checkpoint: _Optional[_Union[Checkpoint, _Mapping]] = ...) -> None: ...

class Notice(_message.Message):
    __slots__ = ("message",)
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    message: str
    def __init__(self, message: _Optional[str] = ...) -> None: ...

class Error(_message.Message):
    __slots__ = ("code", "message", "retry_after_ms")
    CODE_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    RETRY_AFTER_MS_FIELD_NUMBER: _ClassVar[int]
    code: int
    message: str
    retry_after_ms: int
    def __init__(self, code: _Optional[int] = ..., message: _Optional[str] = ..., retry_after_ms: _Optional[int] = ...) -> None: ...

class Finished(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class UploadRequest(_message.Message):
    __slots__ = ("session_id", "item_index", "items")
    SESSION_ID_FIELD_NUMBER: _ClassVar[int]
    ITEM_INDEX_FIELD_NUMBER: _ClassVar[int]
    ITEMS_FIELD_NUMBER: _ClassVar[int]
    session_id: str
    item_index: int
    items: _containers.RepeatedCompositeFieldContainer[Item]
    def __init__(self, session_id: _Optional[str] = ..., item_index: _Optional[int] = ..., items: _Optional[_Iterable[_Union[Item, _Mapping]]] = ...) -> None: ...

class Item(_message.Message):
    __slots__ = ("audio", "features", "posteriors", "speech_start", "speech_end", "skip_frames", "skip_samples", "pause", "resume", "mode", "finish")
    AUDIO_FIELD_NUMBER: _ClassVar[int]
    FEATURES_FIELD_NUMBER: _ClassVar[int]
    POSTERIORS_FIELD_NUMBER: _ClassVar[int]
    SPEECH_START_FIELD_NUMBER: _ClassVar[int]
    SPEECH_END_FIELD_NUMBER: _ClassVar[int]
    SKIP_FRAMES_FIELD_NUMBER: _ClassVar[int]
    SKIP_SAMPLES_FIELD_NUMBER: _ClassVar[int]
    PAUSE_FIELD_NUMBER: _ClassVar[int]
    RESUME_FIELD_NUMBER: _ClassVar[int]
    MODE_FIELD_NUMBER: _ClassVar[int]
    FINISH_FIELD_NUMBER: _ClassVar[int]
    audio: bytes
    features: Packet
    posteriors: Packet
    speech_start: Mark
    speech_end: Mark
    skip_frames: int
    skip_samples: int
    pause: Mark
    resume: Mark
    mode: Mode
    finish: Mark
    def __init__(self, audio: _Optional[bytes] = ..., features: _Optional[_Union[Packet, _Mapping]] = ..., posteriors: _Optional[_Union[Packet, _Mapping]] = ..., speech_start: _Optional[_Union[Mark, _Mapping]] = ..., speech_end: _Optional[_Union[Mark, _Mapping]] = ..., skip_frames: _Optional[int] = ..., skip_samples: _Optional[int] = ..., pause: _Optional[_Union[Mark, _Mapping]] = ..., resume: _Optional[_Union[Mark, _Mapping]] = ..., mode: _Optional[_Union[Mode, str]] = ..., finish: _Optional[_Union[Mark, _Mapping]] = ...) -> None: ...

class Mark(_message.Message):
    __slots__ = ("forced",)
    FORCED_FIELD_NUMBER: _ClassVar[int]
    forced: bool
    def __init__(self, forced: _Optional[bool] = ...) -> None: ...

class Packet(_message.Message):
    __slots__ = ("first_frame", "data", "frame_count")
    FIRST_FRAME_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    FRAME_COUNT_FIELD_NUMBER: _ClassVar[int]
    first_frame: int
    data: bytes
    frame_count: int
    def __init__(self, first_frame: _Optional[int] = ..., data: _Optional[bytes] = ..., frame_count: _Optional[int] = ...) -> None: ...

class UploadResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("version", "uptime_seconds", "stopping", "load", "max_sessions", "models", "processes", "sessions", "reserved", "late_seconds", "refused_count", "gpu")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    UPTIME_SECONDS_FIELD_NUMBER: _ClassVar[int]
    STOPPING_FIELD_NUMBER: _ClassVar[int]
    LOAD_FIELD_NUMBER: _ClassVar[int]
    MAX_SESSIONS_FIELD_NUMBER: _ClassVar[int]
    MODELS_FIELD_NUMBER: _ClassVar[int]
    PROCESSES_FIELD_NUMBER: _ClassVar[int]
    SESSIONS_FIELD_NUMBER: _ClassVar[int]
    RESERVED_FIELD_NUMBER: _ClassVar[int]
    LATE_SECONDS_FIELD_NUMBER: _ClassVar[int]
    REFUSED_COUNT_FIELD_NUMBER: _ClassVar[int]
    GPU_FIELD_NUMBER: _ClassVar[int]
    version: str
    uptime_seconds: float
    stopping: bool
    load: float
    max_sessions: int
    models: _containers.RepeatedCompositeFieldContainer[Model]
    processes: _containers.RepeatedCompositeFieldContainer[ProcessStatus]
    sessions: _containers.RepeatedCompositeFieldContainer[SessionStatus]
    reserved: float
    late_seconds: float
    refused_count: int
    gpu: GpuStatus
    def __init__(self, version: _Optional[str] = ..., uptime_seconds: _Optional[float] = ..., stopping: _Optional[bool] = ..., load: _Optional[float] = ..., max_sessions: _Optional[int] = ..., models: _Optional[_Iterable[_Union[Model, _Mapping]]] = ..., processes: _Optional[_Iterable[_Union[ProcessStatus, _Mapping]]] = ..., sessions: _Optional[_Iterable[_Union[SessionStatus, _Mapping]]] = ..., reserved: _Optional[float] = ..., late_seconds: _Optional[float] = ..., refused_count: _Optional[int] = ..., gpu: _Optional[_Union[GpuStatus, _Mapping]] = ...) -> None: ...

class GpuStatus(_message.Message):
    __slots__ = ("name", "free_bytes", "total_bytes")
    NAME_FIELD_NUMBER: _ClassVar[int]
    FREE_BYTES_FIELD_NUMBER: _ClassVar[int]
    TOTAL_BYTES_FIELD_NUMBER: _ClassVar[int]
    name: str
    free_bytes: int
    total_bytes: int
    def __init__(self, name: _Optional[str] = ..., free_bytes: _Optional[int] = ..., total_bytes: _Optional[int] = ...) -> None: ...

class ProcessStatus(_message.Message):
    __slots__ = ("pid", "busy_cores")
    PID_FIELD_NUMBER: _ClassVar[int]
    BUSY_CORES_FIELD_NUMBER: _ClassVar[int]
    pid: int
    busy_cores: float
    def __init__(self, pid: _Optional[int] = ..., busy_cores: _Optional[float] = ...) -> None: ...

class SessionStatus(_message.Message):
    __slots__ = ("number", "name", "address", "model", "bulk", "open_seconds", "audio_seconds", "pid")
    NUMBER_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    MODEL_FIELD_NUMBER: _ClassVar[int]
    BULK_FIELD_NUMBER: _ClassVar[int]
    OPEN_SECONDS_FIELD_NUMBER: _ClassVar[int]
    AUDIO_SECONDS_FIELD_NUMBER: _ClassVar[int]
    PID_FIELD_NUMBER: _ClassVar[int]
    number: int
    name: str
    address: str
    model: str
    bulk: bool
    open_seconds: float
    audio_seconds: float
    pid: int
    def __init__(self, number: _Optional[int] = ..., name: _Optional[str] = ..., address: _Optional[str] = ..., model: _Optional[str] = ..., bulk: _Optional[bool] = ..., open_seconds: _Optional[float] = ..., audio_seconds: _Optional[float] = ..., pid: _Optional[int] = ...) -> None: ...
