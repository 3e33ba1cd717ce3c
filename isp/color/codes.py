"""Our names for colour, by the code points of ITU-T H.273 that video and pictures carry.

Where several codes share a name, the first is the one that we write.
"""

UNSPECIFIED = 2
MATRICES = {1: "bt709", 6: "bt601", 5: "bt601", 9: "bt2020"}
PRIMARIES = {1: "srgb", 5: "bt601_625", 6: "bt601_525", 9: "rec2020", 12: "display_p3"}
TRANSFERS = {1: "bt709", 6: "bt709", 14: "bt709", 15: "bt709", 8: "linear", 13: "srgb"}
TRANSFERS |= {16: "pq", 18: "hlg"}


def code_of(name: str | None, codes: dict[int, str]) -> int:
    """The code to write for one of our names."""
    return next((code for code, known in codes.items() if known == name), UNSPECIFIED)
