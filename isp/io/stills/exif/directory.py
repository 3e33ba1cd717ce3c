from isp.formats.tiff import Tiff, Type

__all__ = ["Tiff", "Type"]
