from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DcRemoval(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DC_REMOVAL_UNSPECIFIED: _ClassVar[DcRemoval]
    DC_REMOVAL_MEAN: _ClassVar[DcRemoval]
    DC_REMOVAL_WINDOWED_MEAN: _ClassVar[DcRemoval]
DC_REMOVAL_UNSPECIFIED: DcRemoval
DC_REMOVAL_MEAN: DcRemoval
DC_REMOVAL_WINDOWED_MEAN: DcRemoval

class FrontEnd(_message.Message):
    __slots__ = ("sample_rate", "frame_step", "frame_length", "dimension", "fraction_bits", "dc_removal", "pre_emphasis", "emphasis_across_frames", "window", "fft_size", "magnitude", "filterbank", "remove_noise", "rasta_pole", "linear_prediction", "append_energy", "transform", "design_json")
    SAMPLE_RATE_FIELD_NUMBER: _ClassVar[int]
    FRAME_STEP_FIELD_NUMBER: _ClassVar[int]
    FRAME_LENGTH_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    FRACTION_BITS_FIELD_NUMBER: _ClassVar[int]
    DC_REMOVAL_FIELD_NUMBER: _ClassVar[int]
    PRE_EMPHASIS_FIELD_NUMBER: _ClassVar[int]
    EMPHASIS_ACROSS_FRAMES_FIELD_NUMBER: _ClassVar[int]
    WINDOW_FIELD_NUMBER: _ClassVar[int]
    FFT_SIZE_FIELD_NUMBER: _ClassVar[int]
    MAGNITUDE_FIELD_NUMBER: _ClassVar[int]
    FILTERBANK_FIELD_NUMBER: _ClassVar[int]
    REMOVE_NOISE_FIELD_NUMBER: _ClassVar[int]
    RASTA_POLE_FIELD_NUMBER: _ClassVar[int]
    LINEAR_PREDICTION_FIELD_NUMBER: _ClassVar[int]
    APPEND_ENERGY_FIELD_NUMBER: _ClassVar[int]
    TRANSFORM_FIELD_NUMBER: _ClassVar[int]
    DESIGN_JSON_FIELD_NUMBER: _ClassVar[int]
    sample_rate: int
    frame_step: int
    frame_length: int
    dimension: int
    fraction_bits: int
    dc_removal: DcRemoval
    pre_emphasis: int
    emphasis_across_frames: bool
    window: _containers.RepeatedScalarFieldContainer[int]
    fft_size: int
    magnitude: bool
    filterbank: Filterbank
    remove_noise: bool
    rasta_pole: int
    linear_prediction: LinearPrediction
    append_energy: bool
    transform: _containers.RepeatedScalarFieldContainer[int]
    design_json: str
    def __init__(self, sample_rate: _Optional[int] = ..., frame_step: _Optional[int] = ..., frame_length: _Optional[int] = ..., dimension: _Optional[int] = ..., fraction_bits: _Optional[int] = ..., dc_removal: _Optional[_Union[DcRemoval, str]] = ..., pre_emphasis: _Optional[int] = ..., emphasis_across_frames: _Optional[bool] = ..., window: _Optional[_Iterable[int]] = ..., fft_size: _Optional[int] = ..., magnitude: _Optional[bool] = ..., filterbank: _Optional[_Union[Filterbank, _Mapping]] = ..., remove_noise: _Optional[bool] = ..., rasta_pole: _Optional[int] = ..., linear_prediction: _Optional[_Union[LinearPrediction, _Mapping]] = ..., append_energy: _Optional[bool] = ..., transform: _Optional[_Iterable[int]] = ..., design_json: _Optional[str] = ...) -> None: ...

class Filterbank(_message.Message):
    __slots__ = ("band_count", "first_bin", "bin_count", "weights", "log_gain", "log_floor")
    BAND_COUNT_FIELD_NUMBER: _ClassVar[int]
    FIRST_BIN_FIELD_NUMBER: _ClassVar[int]
    BIN_COUNT_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    LOG_GAIN_FIELD_NUMBER: _ClassVar[int]
    LOG_FLOOR_FIELD_NUMBER: _ClassVar[int]
    band_count: int
    first_bin: _containers.RepeatedScalarFieldContainer[int]
    bin_count: _containers.RepeatedScalarFieldContainer[int]
    weights: _containers.RepeatedScalarFieldContainer[int]
    log_gain: _containers.RepeatedScalarFieldContainer[int]
    log_floor: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, band_count: _Optional[int] = ..., first_bin: _Optional[_Iterable[int]] = ..., bin_count: _Optional[_Iterable[int]] = ..., weights: _Optional[_Iterable[int]] = ..., log_gain: _Optional[_Iterable[int]] = ..., log_floor: _Optional[_Iterable[int]] = ...) -> None: ...

class LinearPrediction(_message.Message):
    __slots__ = ("order", "log_loudness", "autocorrelation")
    ORDER_FIELD_NUMBER: _ClassVar[int]
    LOG_LOUDNESS_FIELD_NUMBER: _ClassVar[int]
    AUTOCORRELATION_FIELD_NUMBER: _ClassVar[int]
    order: int
    log_loudness: _containers.RepeatedScalarFieldContainer[int]
    autocorrelation: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, order: _Optional[int] = ..., log_loudness: _Optional[_Iterable[int]] = ..., autocorrelation: _Optional[_Iterable[int]] = ...) -> None: ...

class Codec(_message.Message):
    __slots__ = ("across_bands", "steps", "rounding", "spreads")
    ACROSS_BANDS_FIELD_NUMBER: _ClassVar[int]
    STEPS_FIELD_NUMBER: _ClassVar[int]
    ROUNDING_FIELD_NUMBER: _ClassVar[int]
    SPREADS_FIELD_NUMBER: _ClassVar[int]
    across_bands: bool
    steps: _containers.RepeatedScalarFieldContainer[int]
    rounding: int
    spreads: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, across_bands: _Optional[bool] = ..., steps: _Optional[_Iterable[int]] = ..., rounding: _Optional[int] = ..., spreads: _Optional[_Iterable[int]] = ...) -> None: ...

class Vad(_message.Message):
    __slots__ = ("enabled", "pre_roll_ms", "hangover_ms", "onset_ms", "above_floor_db", "below_peak_db", "learnt")
    ENABLED_FIELD_NUMBER: _ClassVar[int]
    PRE_ROLL_MS_FIELD_NUMBER: _ClassVar[int]
    HANGOVER_MS_FIELD_NUMBER: _ClassVar[int]
    ONSET_MS_FIELD_NUMBER: _ClassVar[int]
    ABOVE_FLOOR_DB_FIELD_NUMBER: _ClassVar[int]
    BELOW_PEAK_DB_FIELD_NUMBER: _ClassVar[int]
    LEARNT_FIELD_NUMBER: _ClassVar[int]
    enabled: bool
    pre_roll_ms: int
    hangover_ms: int
    onset_ms: int
    above_floor_db: int
    below_peak_db: int
    learnt: LearntVad
    def __init__(self, enabled: _Optional[bool] = ..., pre_roll_ms: _Optional[int] = ..., hangover_ms: _Optional[int] = ..., onset_ms: _Optional[int] = ..., above_floor_db: _Optional[int] = ..., below_peak_db: _Optional[int] = ..., learnt: _Optional[_Union[LearntVad, _Mapping]] = ...) -> None: ...

class LearntVad(_message.Message):
    __slots__ = ("filterbank", "row_frames", "history_frames", "floor_rise", "temporal_count", "temporal", "spectral_count", "spectral", "cepstral_count", "cepstral", "network")
    FILTERBANK_FIELD_NUMBER: _ClassVar[int]
    ROW_FRAMES_FIELD_NUMBER: _ClassVar[int]
    HISTORY_FRAMES_FIELD_NUMBER: _ClassVar[int]
    FLOOR_RISE_FIELD_NUMBER: _ClassVar[int]
    TEMPORAL_COUNT_FIELD_NUMBER: _ClassVar[int]
    TEMPORAL_FIELD_NUMBER: _ClassVar[int]
    SPECTRAL_COUNT_FIELD_NUMBER: _ClassVar[int]
    SPECTRAL_FIELD_NUMBER: _ClassVar[int]
    CEPSTRAL_COUNT_FIELD_NUMBER: _ClassVar[int]
    CEPSTRAL_FIELD_NUMBER: _ClassVar[int]
    NETWORK_FIELD_NUMBER: _ClassVar[int]
    filterbank: Filterbank
    row_frames: int
    history_frames: int
    floor_rise: int
    temporal_count: int
    temporal: _containers.RepeatedScalarFieldContainer[int]
    spectral_count: int
    spectral: _containers.RepeatedScalarFieldContainer[int]
    cepstral_count: int
    cepstral: _containers.RepeatedScalarFieldContainer[int]
    network: IntegerNetwork
    def __init__(self, filterbank: _Optional[_Union[Filterbank, _Mapping]] = ..., row_frames: _Optional[int] = ..., history_frames: _Optional[int] = ..., floor_rise: _Optional[int] = ..., temporal_count: _Optional[int] = ..., temporal: _Optional[_Iterable[int]] = ..., spectral_count: _Optional[int] = ..., spectral: _Optional[_Iterable[int]] = ..., cepstral_count: _Optional[int] = ..., cepstral: _Optional[_Iterable[int]] = ..., network: _Optional[_Union[IntegerNetwork, _Mapping]] = ...) -> None: ...

class IntegerNetwork(_message.Message):
    __slots__ = ("version", "dimension", "fraction_bits", "prior_frames", "prior_sums", "memory_frames", "scales", "subsampling", "window_rows", "delay_rows", "offset_count", "offsets", "layers")
    VERSION_FIELD_NUMBER: _ClassVar[int]
    DIMENSION_FIELD_NUMBER: _ClassVar[int]
    FRACTION_BITS_FIELD_NUMBER: _ClassVar[int]
    PRIOR_FRAMES_FIELD_NUMBER: _ClassVar[int]
    PRIOR_SUMS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_FRAMES_FIELD_NUMBER: _ClassVar[int]
    SCALES_FIELD_NUMBER: _ClassVar[int]
    SUBSAMPLING_FIELD_NUMBER: _ClassVar[int]
    WINDOW_ROWS_FIELD_NUMBER: _ClassVar[int]
    DELAY_ROWS_FIELD_NUMBER: _ClassVar[int]
    OFFSET_COUNT_FIELD_NUMBER: _ClassVar[int]
    OFFSETS_FIELD_NUMBER: _ClassVar[int]
    LAYERS_FIELD_NUMBER: _ClassVar[int]
    version: int
    dimension: int
    fraction_bits: int
    prior_frames: int
    prior_sums: _containers.RepeatedScalarFieldContainer[int]
    memory_frames: int
    scales: _containers.RepeatedScalarFieldContainer[int]
    subsampling: int
    window_rows: int
    delay_rows: int
    offset_count: int
    offsets: _containers.RepeatedScalarFieldContainer[int]
    layers: _containers.RepeatedCompositeFieldContainer[IntegerLayer]
    def __init__(self, version: _Optional[int] = ..., dimension: _Optional[int] = ..., fraction_bits: _Optional[int] = ..., prior_frames: _Optional[int] = ..., prior_sums: _Optional[_Iterable[int]] = ..., memory_frames: _Optional[int] = ..., scales: _Optional[_Iterable[int]] = ..., subsampling: _Optional[int] = ..., window_rows: _Optional[int] = ..., delay_rows: _Optional[int] = ..., offset_count: _Optional[int] = ..., offsets: _Optional[_Iterable[int]] = ..., layers: _Optional[_Iterable[_Union[IntegerLayer, _Mapping]]] = ...) -> None: ...

class IntegerLayer(_message.Message):
    __slots__ = ("output_count", "input_gain", "weights", "biases", "multipliers", "shift")
    OUTPUT_COUNT_FIELD_NUMBER: _ClassVar[int]
    INPUT_GAIN_FIELD_NUMBER: _ClassVar[int]
    WEIGHTS_FIELD_NUMBER: _ClassVar[int]
    BIASES_FIELD_NUMBER: _ClassVar[int]
    MULTIPLIERS_FIELD_NUMBER: _ClassVar[int]
    SHIFT_FIELD_NUMBER: _ClassVar[int]
    output_count: int
    input_gain: int
    weights: bytes
    biases: _containers.RepeatedScalarFieldContainer[int]
    multipliers: _containers.RepeatedScalarFieldContainer[int]
    shift: int
    def __init__(self, output_count: _Optional[int] = ..., input_gain: _Optional[int] = ..., weights: _Optional[bytes] = ..., biases: _Optional[_Iterable[int]] = ..., multipliers: _Optional[_Iterable[int]] = ..., shift: _Optional[int] = ...) -> None: ...
