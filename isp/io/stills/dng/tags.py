from isp.formats.tiff_tags import Tag

__all__ = ["Tag"]
