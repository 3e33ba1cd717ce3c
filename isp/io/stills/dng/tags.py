"""The numbers of the TIFF and DNG tags that describe stored pixels."""

from enum import IntEnum

from isp.io.stills.exif.directory import Directory


class Tag(IntEnum):
    NewSubfileType = 254
    ImageWidth = 256
    ImageLength = 257
    BitsPerSample = 258
    Compression = 259
    PhotometricInterpretation = 262
    Make = 271
    Model = 272
    StripOffsets = 273
    Orientation = 274
    SamplesPerPixel = 277
    RowsPerStrip = 278
    StripByteCounts = 279
    PlanarConfiguration = 284
    TileOffsets = 324
    TileByteCounts = 325
    SampleFormat = 339
    XMP = 700
    CFARepeatPatternDim = 33421
    CFAPattern = 33422
    InterColorProfile = 34675
    DNGVersion = 50706
    DNGBackwardVersion = 50707
    UniqueCameraModel = 50708
    CFAPlaneColor = 50710
    CFALayout = 50711
    LinearizationTable = 50712
    BlackLevelRepeatDim = 50713
    BlackLevel = 50714
    BlackLevelDeltaH = 50715
    BlackLevelDeltaV = 50716
    WhiteLevel = 50717
    DefaultScale = 50718
    DefaultCropOrigin = 50719
    DefaultCropSize = 50720
    ColorMatrix1 = 50721
    ColorMatrix2 = 50722
    CameraCalibration1 = 50723
    CameraCalibration2 = 50724
    AnalogBalance = 50727
    AsShotNeutral = 50728
    AsShotWhiteXY = 50729
    BaselineExposure = 50730
    CalibrationIlluminant1 = 50778
    CalibrationIlluminant2 = 50779
    ActiveArea = 50829
    CameraCalibrationSignature = 50931
    ProfileCalibrationSignature = 50932
    ForwardMatrix1 = 50964
    ForwardMatrix2 = 50965
    SubTileBlockSize = 50974
    RowInterleaveFactor = 50975
    OpcodeList1 = 51008
    OpcodeList2 = 51009
    OpcodeList3 = 51022
    NoiseProfile = 51041
    FrameRate = 51044
    BaselineExposureOffset = 51109
    CalibrationIlluminant3 = 52529
    CameraCalibration3 = 52530
    ColorMatrix3 = 52531
    ForwardMatrix3 = 52532
    ColumnInterleaveFactor = 52547


COLOR_FILTER_ARRAY, LINEAR_RAW = 32803, 34892  # values of PhotometricInterpretation
FILTER_LETTERS = "RGBCMYW"  # by their codes in CFAPattern


def holds_sensor_data(directory: Directory) -> bool:
    return directory.integer(Tag.PhotometricInterpretation) in (COLOR_FILTER_ARRAY, LINEAR_RAW)


def bytes_needed(directory: Directory) -> int:
    """Where the last strip or tile of a picture ends."""
    offsets = directory.integers(Tag.StripOffsets) or directory.integers(Tag.TileOffsets)
    counts = directory.integers(Tag.StripByteCounts) or directory.integers(Tag.TileByteCounts)
    return max(map(sum, zip(offsets, counts, strict=False)), default=0)
