"""The numbers of the TIFF and DNG tags, and what they say of where pixels are stored."""

from enum import IntEnum

from isp.formats.tiff import Directory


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
    Predictor = 317
    TileWidth = 322
    TileLength = 323
    TileOffsets = 324
    TileByteCounts = 325
    SampleFormat = 339
    XMP = 700
    CFARepeatPatternDim = 33421
    CFAPattern = 33422
    ExifDirectory = 34665
    ExposureTime = 33434
    InterColorProfile = 34675
    ISOSpeedRatings = 34855
    MakerNote = 37500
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
    LensInfo = 50736
    CalibrationIlluminant1 = 50778
    CalibrationIlluminant2 = 50779
    ActiveArea = 50829
    CameraCalibrationSignature = 50931
    ProfileCalibrationSignature = 50932
    ProfileHueSatMapDims = 50937
    ProfileHueSatMapData1 = 50938
    ProfileHueSatMapData2 = 50939
    ProfileToneCurve = 50940
    ForwardMatrix1 = 50964
    ForwardMatrix2 = 50965
    SubTileBlockSize = 50974
    RowInterleaveFactor = 50975
    ProfileLookTableDims = 50981
    ProfileLookTableData = 50982
    OpcodeList1 = 51008
    OpcodeList2 = 51009
    OpcodeList3 = 51022
    NoiseProfile = 51041
    FrameRate = 51044
    ProfileHueSatMapEncoding = 51107
    ProfileLookTableEncoding = 51108
    BaselineExposureOffset = 51109
    DefaultUserCrop = 51125
    ProfileGainTableMap = 52525
    CalibrationIlluminant3 = 52529
    CameraCalibration3 = 52530
    ColorMatrix3 = 52531
    ForwardMatrix3 = 52532
    IlluminantData1 = 52533
    IlluminantData2 = 52534
    IlluminantData3 = 52535
    ProfileHueSatMapData3 = 52537
    RGBTables = 52543
    ProfileGainTableMap2 = 52544
    ColumnInterleaveFactor = 52547
    ProfileDynamicRange = 52551


COLOR_FILTER_ARRAY, LINEAR_RAW = 32803, 34892  # values of PhotometricInterpretation
UNCOMPRESSED, JPEG, DEFLATE, VC5, LOSSY_JPEG, JPEG_XL = 1, 7, 8, 9, 34892, 52546  # of Compression
UNSIGNED, FLOAT = 1, 3  # of SampleFormat
_END_OF_JPEG = b"\xff\xd9"
FILTER_LETTERS = "RGBCMYW"  # by their codes in CFAPattern


def holds_sensor_data(directory: Directory) -> bool:
    return directory.integer(Tag.PhotometricInterpretation) in (COLOR_FILTER_ARRAY, LINEAR_RAW)


def chunks(directory: Directory) -> list[tuple[int, int]]:
    """The place and stated length of each strip or tile."""
    offsets = directory.integers(Tag.StripOffsets) or directory.integers(Tag.TileOffsets)
    counts = directory.integers(Tag.StripByteCounts) or directory.integers(Tag.TileByteCounts)
    return list(zip(offsets, counts, strict=False))


def chunk_shape(directory: Directory) -> tuple[int, int]:
    """The rows and columns of a whole strip or tile."""
    if Tag.TileWidth in directory:
        return directory.integer(Tag.TileLength), directory.integer(Tag.TileWidth)
    height = directory.integer(Tag.ImageLength)
    rows = min(directory.integer(Tag.RowsPerStrip) or height, height)
    return rows, directory.integer(Tag.ImageWidth)


def bytes_needed(directory: Directory) -> int:
    """Where the pixels end. Some writers state too long a last strip, so that is looked into."""
    places, tiff = chunks(directory), directory.tiff
    needed = max(map(sum, places), default=0)
    if needed <= tiff.size or (start := max(places)[0]) >= tiff.size:
        return needed
    compression = directory.integer(Tag.Compression, UNCOMPRESSED)
    if compression == UNCOMPRESSED:
        rows, columns = chunk_shape(directory)
        if Tag.TileWidth not in directory and start == places[-1][0]:
            rows = directory.integer(Tag.ImageLength) % max(rows, 1) or rows
        if directory.integer(Tag.PlanarConfiguration, 1) == 1:
            columns *= directory.integer(Tag.SamplesPerPixel, 1)
        return start + rows * -(-columns * directory.integer(Tag.BitsPerSample, 1) // 8)
    if compression in (JPEG, LOSSY_JPEG):
        is_whole = _END_OF_JPEG in tiff.read(start, tiff.size - start)
    else:
        is_whole = compression in (DEFLATE, JPEG_XL)  # their decoders notice an early end
    return tiff.size if is_whole else needed
