import io
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from isp.formats.tiff import Tiff
from isp.io.stills.exif.containers import container_record
from isp.io.stills.exif.fields import serialize
from isp.io.stills.exif.record import read_record, record_fields
from isp.io.stills.exif.xmp import pack, unpack_pipeline
from tests.io.containers import CONTAINERS, SHOT, cr3, pillow_exif


@pytest.mark.parametrize("order", "<>")
def test_a_record_written_by_pillow_is_read(order):
    assert read_record(Tiff(io.BytesIO(pillow_exif(order).tobytes()), 6).first) == SHOT


@pytest.mark.parametrize("name", CONTAINERS)
def test_containers_built_by_hand(name):
    assert container_record(io.BytesIO(CONTAINERS[name]())) == SHOT


def test_a_cr3_box_may_have_a_long_size():
    assert container_record(io.BytesIO(cr3(long_size=True))) == SHOT


def test_a_directory_that_points_at_itself_is_read_once():
    looped = b"II*\0\x08\0\0\0" + struct.pack("<HHHIII", 1, 330, 4, 1, 8, 8)
    assert len(list(Tiff(io.BytesIO(looped)).directories())) == 1


def test_unfit_values_are_left_out_and_the_rest_written():
    record = {"FNumber": "wide", "ExposureTime": float("nan"), "Flash": -1, "Artist": "x" * 70_000}
    record |= {"NoSuchTag": 1, "Model": "M", "ISOSpeedRatings": 102_400}
    written = serialize(record_fields(record, gps=True, srgb=True))
    assert read_record(Tiff(io.BytesIO(written)).first) == {"Model": "M", "ISOSpeedRatings": 65535}


TEXT = st.text(st.characters(categories="LNPS"), min_size=1, max_size=40)


@given(TEXT, st.floats(1e-4, 3600), st.floats(-10, 10))
def test_pillow_reads_what_is_written(artist, seconds, bias):
    record = {"Artist": artist, "ExposureTime": seconds, "ExposureBiasValue": bias}
    exif = Image.Exif()
    exif.load(serialize(record_fields(record, gps=True, srgb=True)))
    assert exif[315].encode("latin-1").decode() == artist
    assert float(exif.get_ifd(34665)[33434]) == pytest.approx(seconds, abs=1e-6)
    assert float(exif.get_ifd(34665)[37380]) == pytest.approx(bias, abs=1e-6)


@given(st.lists(TEXT | st.sampled_from(["\n", "</isp:Pipeline>", "&amp;", "]]>"]), min_size=1))
def test_a_pipeline_stays_text_in_its_packet(parts):
    from xml.etree import ElementTree

    text = "".join(parts)
    packet = pack({}, text)
    assert ElementTree.fromstring(packet).find(".//{urn:isp:xmp:1}Pipeline").text == text
    assert unpack_pipeline(packet) == text


@settings(max_examples=400)
@given(
    st.sampled_from([build() for build in CONTAINERS.values()]),
    st.lists(st.tuples(st.integers(0, 1 << 16), st.integers(0, 255)), max_size=8),
    st.integers(0, 2000),
)
def test_a_damaged_container_gives_a_record_that_can_be_written(data, changes, length):
    data = bytearray(data)
    for position, value in changes:
        data[position % len(data)] = value
    record = container_record(io.BytesIO(data[:length]))
    assert len(serialize(record_fields(record, gps=True, srgb=True))) < 65_000
